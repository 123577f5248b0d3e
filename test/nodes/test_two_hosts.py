"""The plant on one host and the controllers on another, over a link that loses packets.

The hosts are network namespaces with nothing but a veth pair between them. This file is also the
program that runs on the first.
"""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

pytest.importorskip("rclpy")

from support.ros import PATIENCE_S, Graph
from support.ros_arm import ArmProbe

NEW_HOST = ["unshare", "--map-root-user", "--net", "--mount"]
CABLE = "ip link add near type veth peer name far"
# Every 20th packet that comes in is lost, on each host.
JOIN = """
mount -t tmpfs tmpfs /dev/shm
ip link set lo up
ip address add 192.0.2.{number}/24 dev {device}
ip link set {device} up
ip route add default dev {device}
nft add table ip loss
nft add chain ip loss input '{{ type filter hook input priority 0; }}'
nft add rule ip loss input iifname {device} numgen inc mod 20 == 0 counter drop
"""


def join(number, device, via=()):
    subprocess.run([*via, "sh", "-ec", JOIN.format(number=number, device=device)], check=True)


def packets_lost(via=()):
    listing = json.loads(subprocess.check_output([*via, "nft", "--json", "list", "ruleset"]))
    rule = next(item["rule"] for item in listing["nftables"] if "rule" in item)
    return next(part["counter"]["packets"] for part in rule["expr"] if "counter" in part)


@contextlib.contextmanager
def second_host():
    """Yield the words that run a command there."""
    # It lasts as long as its input, so it ends with this process.
    command = ["unshare", "--net", "--mount", "sh", "-c", "echo; exec cat"]
    host = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    host.stdout.readline()
    far = ["nsenter", f"--target={host.pid}", "--net", "--mount"]
    subprocess.run([*CABLE.split(), "netns", str(host.pid)], check=True)
    join(1, "near")
    join(2, "far", far)
    # DDS uses only the links that are up when a node starts.
    while b"state UP" not in subprocess.check_output(["ip", "link", "show", "near"]):
        time.sleep(0.05)
    with host:
        yield far


def drive_across():
    with second_host() as far, Graph(discovery="SUBNET") as graph:
        graph.start("simulator", priority=0)
        graph.start("supervisor", controllers=["pd", "lqr"])
        graph.start("pd_controller", via=far)
        graph.start("lqr_controller", via=far)
        probe = ArmProbe(graph, lossy=True)
        probe.switch_once_started("lqr")
        assert not graph.shares_memory("simulator")
        probe.send_point(probe.tip_at(0.5))
        probe.wait_until_at(probe.tip_at(0.5))
        graph.stop("lqr_controller", signal.SIGKILL)
        probe.wait_until_active("pd")
        probe.send_point(probe.tip_at(0.3))
        probe.wait_until_at(probe.tip_at(0.3))
        assert min(packets_lost(), packets_lost(far)) > 20


def look_across():
    with second_host() as far, Graph(discovery="SUBNET") as graph:
        local = [*far, "env", "ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST"]
        graph.start_bare("range", via=local)
        graph.start_bare("humble", via=[*far, "env", "ROS_LOCALHOST_ONLY=1"])
        graph.wait_for(lambda: "up" in graph.log("range") and "up" in graph.log("humble"))
        graph.start_bare("peer", via=[*local, "ROS_STATIC_PEERS=192.0.2.1"])
        graph.wait_for(lambda: "peer" in graph.node.get_node_names(), "the node with a peer")
        assert sorted(graph.node.get_node_names()) == ["peer", "probe"]


def test_it_reaches_switches_and_falls_back_across_a_lossy_link():
    run_on_a_new_host(drive_across)


@pytest.mark.skipif(os.environ.get("ROS_DISTRO") == "humble", reason="Humble has no ranges.")
def test_a_node_that_is_kept_local_is_seen_only_by_its_static_peers():
    run_on_a_new_host(look_across)


def run_on_a_new_host(function):
    if not all(map(shutil.which, ["unshare", "nsenter", "ip", "nft"])):
        pytest.skip("It needs unshare, nsenter, ip and nft.")
    trial = CABLE + JOIN.format(number=1, device="near")
    if subprocess.run([*NEW_HOST, "sh", "-ec", trial], capture_output=True).returncode:
        pytest.skip("Network namespaces with veth and nftables cannot be made here.")
    program = f"import sys; sys.path[:0] = {[str(Path(__file__).parent), *sys.path]}; "
    program += f"import test_two_hosts; test_two_hosts.{function.__name__}()"
    subprocess.run([*NEW_HOST, sys.executable, "-c", program], check=True, timeout=3 * PATIENCE_S)
