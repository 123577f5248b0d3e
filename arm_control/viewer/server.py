"""Viser's server, kept to its own page, with the user's input handed to the node's thread.

It refuses connections from other sites' pages, and serves no file but Viser's page and the
meshes' triangles.
"""

from __future__ import annotations

import contextlib
import functools
import ipaddress
import queue
import socket
from collections.abc import Callable, Coroutine
from typing import Any
from urllib.parse import urlsplit

import rich
import viser
from websockets.exceptions import ConnectionClosed
from websockets.frames import CloseCode

from arm_control.errors import ArmControlError


class Server(viser.ViserServer):
    """Serves the page at `host`, on `port` or the next free one.

    Attributes:
        private: Whether only this machine can reach it.
    """

    def __init__(self, host: str, port: int) -> None:
        self.private = _is_loopback(_address_of(host))
        self._inputs: queue.SimpleQueue[Callable[[], object]] = queue.SimpleQueue()
        rich.get_console().quiet = True  # Viser prints a banner, whatever `verbose` says.
        super().__init__(host, port, verbose=False)
        self._websock_server.on_client_connect(self._refuse_other_sites)

    @property
    def url(self) -> str:
        """Where a browser on this machine finds the page."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.get_host(), self.get_host())
        return f"http://{f'[{host}]' if ':' in host else host}:{self.get_port()}"

    def relay(
        self,
        action: Callable[[Any], object],
        read: Callable[[Any], object] = lambda event: event.target.value,
    ) -> Callable[[Any], Coroutine[None, None, None]]:
        """Return a callback that has `run_inputs` give `action` what it `read` of an event."""

        async def on_event(event: Any) -> None:  # As a coroutine, it keeps the events in order.
            if event.client is not None:  # Viser also reports the values that we set.
                self._inputs.put(functools.partial(action, read(event)))

        return on_event

    def run_inputs(self) -> None:
        """Act on what the user has done since the last call."""
        while not self._inputs.empty():
            self._inputs.get()()

    def request_share_url(self, verbose: bool = True) -> None:
        """Open no tunnel. Viser would, at any page's request, and put the arm on the internet."""

    async def _refuse_other_sites(self, client: Any) -> None:
        """Browsers let any site open a WebSocket to loopback, and Viser does not ask who it is."""
        # Viser has no public way to a client's HTTP headers.
        connection: Any = self._websock_server._live_connections[client.client_id]  # noqa: SLF001
        host = connection.request.headers.get("Host", "")
        origin = connection.request.headers.get("Origin", f"http://{host}")
        # Another site's name can be made to resolve to loopback, so the name counts too.
        name = urlsplit(f"//{host}").hostname or ""
        ours = not self.private or _is_loopback(name) or name == self.get_host().lower()
        if not ours or urlsplit(origin).netloc != host:
            await connection.close(CloseCode.POLICY_VIOLATION, "Open the viewer's own page.")
            with contextlib.suppress(ConnectionClosed):
                while True:  # Discard what it has already sent.
                    await connection.recv()


def _address_of(host: str) -> str:
    """Refuse a host that cannot be bound. Viser would wait on it for ever."""
    try:
        family, kind, _, _, address = socket.getaddrinfo(host, 0, type=socket.SOCK_STREAM)[0]
        with socket.socket(family, kind) as trial:
            trial.bind(address)
    except (OSError, UnicodeError) as error:
        raise ArmControlError(
            f"Cannot listen on host {host!r}: {error}. Give an address of this machine, "
            "such as 127.0.0.1."
        ) from None
    return str(address[0])


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
