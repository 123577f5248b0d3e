"""Keep a node off Fast DDS's shared memory, through which one stopped process can stop another.

To send a message there, a process takes a lock in the receiver's port. A node that is frozen or
killed while it holds that lock blocks all who write to the port, the plant among them. UDP has no
such lock, and peers that do use shared memory fall back to it by themselves.

Between two bare rclpy nodes at 1 kHz, stopping the subscriber at a random moment blocked the
publisher for over 0.3 s in 70 of 3000 tries through shared memory, and in none of 3000 over UDP.

ROS_AUTOMATIC_DISCOVERY_RANGE, ROS_STATIC_PEERS and ROS_LOCALHOST_ONLY keep their meaning. Other
middleware is left alone.
"""

from __future__ import annotations

import contextlib
import os
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from xml.sax.saxutils import escape

from rclpy.utilities import get_rmw_implementation_identifier

from arm_control.errors import ArmControlWarning

_TRANSPORTS = "FASTDDS_BUILTIN_TRANSPORTS"
# Fast DDS 2 has the first name of each, and Fast DDS 3 the second.
_PROFILE_VARIABLES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")
_PROFILE_FILES = ("DEFAULT_FASTRTPS_PROFILES.xml", "DEFAULT_FASTDDS_PROFILES.xml")

_LOOPBACK, _DISCOVERY_GROUP = "127.0.0.1", "239.255.0.1"
_LOOPBACK_ONLY = f"<interfaceWhiteList><address>{_LOOPBACK}</address></interfaceWhiteList>"
_NO_MULTICAST = "<metatrafficUnicastLocatorList><locator/></metatrafficUnicastLocatorList>"
_PROFILE = """<?xml version="1.0" encoding="UTF-8"?>
<profiles>
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>udp</transport_id>
      <type>UDPv4</type>
      <maxInitialPeersRange>32</maxInitialPeersRange>
      {interfaces}
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="arm_control" is_default_profile="true">
    <rtps>
      <userTransports><transport_id>udp</transport_id></userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
      <builtin>{listening}<initialPeersList>{peers}</initialPeersList></builtin>
    </rtps>
  </participant>
</profiles>
"""


@contextlib.contextmanager
def without_shared_memory() -> Iterator[None]:
    """Start ROS and make the process's first node in this block. It changes the environment.

    The node finds the same peers as it would otherwise. Transports that the user chose stand.
    """
    with contextlib.ExitStack() as stack:
        if "fastrtps" in get_rmw_implementation_identifier() and not os.environ.get(_TRANSPORTS):
            os.environ[_TRANSPORTS] = "UDPv4"
            if not _user_has_profile() and (profile := _local_profile()):
                try:
                    stack.enter_context(_in_place_of_range(profile))
                except OSError as error:
                    message = f"Using shared memory, as no Fast DDS profile can be written: {error}"
                    warnings.warn(message, ArmControlWarning, stacklevel=1)
        yield


def _user_has_profile() -> bool:
    return any(map(os.environ.get, _PROFILE_VARIABLES)) or any(map(os.path.exists, _PROFILE_FILES))


def _local_profile() -> str | None:
    """If ROS is told to stay on this machine, return a profile that does the same over UDP."""
    if os.environ.get("ROS_LOCALHOST_ONLY") == "1":
        return _profile([_LOOPBACK, _DISCOVERY_GROUP], interfaces=_LOOPBACK_ONLY)
    has_ranges = os.environ.get("ROS_DISTRO") != "humble"
    if has_ranges and os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") == "LOCALHOST":
        peers = filter(None, os.environ.get("ROS_STATIC_PEERS", "").split(";"))
        return _profile([*peers, _LOOPBACK], listening=_NO_MULTICAST)
    return None


def _profile(peers: Sequence[str], interfaces: str = "", listening: str = "") -> str:
    locator = "<locator><udpv4><address>{}</address></udpv4></locator>"
    locators = "".join(locator.format(escape(peer)) for peer in peers)
    return _PROFILE.format(interfaces=interfaces, listening=listening, peers=locators)


@contextlib.contextmanager
def _in_place_of_range(profile: str) -> Iterator[None]:
    """ROS adds shared memory to any node that it keeps local, so the profile does the keeping."""
    with tempfile.NamedTemporaryFile("w", encoding="utf-8", prefix="arm_control_") as file:
        print(profile, file=file, flush=True)
        os.environ[_profile_variable()] = file.name
        os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "SYSTEM_DEFAULT"
        os.environ.pop("ROS_LOCALHOST_ONLY", None)
        # Were the profile not read, the node would then fail, and not reach out to the network.
        os.environ[_TRANSPORTS] = "NONE"
        yield


def _profile_variable() -> str:
    """ROS reads the older name with every Fast DDS, but from version 3 it warns of it."""
    older, newer = _PROFILE_VARIABLES
    libraries = Path("/proc/self/maps")
    return newer if libraries.exists() and b"/libfastdds.so" in libraries.read_bytes() else older
