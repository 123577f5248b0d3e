"""The server answers its own page on loopback, and nothing else."""

import contextlib
import http.client
import socket

import pytest

pytest.importorskip("viser")

import viser
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from arm_control.errors import ArmControlError
from arm_control.viewer.server import Server


@pytest.fixture(scope="module")
def taken():
    with socket.create_server(("127.0.0.1", 0)) as holder:
        yield holder.getsockname()[1]


@pytest.fixture(scope="module")
def server(taken):
    server = Server("127.0.0.1", taken)
    yield server
    server.stop()


def fetch(server, path):
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", server.get_port())) as page:
        page.request("GET", path)
        return page.getresponse().status


def test_a_taken_port_gives_way_to_a_later_one(server, taken):
    assert server.get_port() > taken
    assert server.url == f"http://127.0.0.1:{server.get_port()}"
    assert fetch(server, "/") == 200


def test_it_serves_no_file_of_the_machine(server, tmp_path):
    (file := tmp_path / "notes.txt").write_text("private")
    assert fetch(server, str(file)) == 404
    assert fetch(server, "/.." * 20 + str(file)) == 404


@pytest.mark.parametrize(
    ("host", "origin", "welcome"),
    [
        ("127.0.0.1", "127.0.0.1", True),
        ("localhost", "localhost", True),
        ("127.0.0.1", "other.test", False),
        ("other.test", "other.test", False),  # A name that was made to resolve to loopback.
    ],
)
def test_only_its_own_page_may_connect(server, host, origin, welcome):
    port = server.get_port()
    with (
        connect(
            f"ws://{host}:{port}",
            sock=socket.create_connection(("127.0.0.1", port)),
            origin=f"http://{origin}:{port}",
            subprotocols=[f"viser-v{viser.__version__}"],
        ) as connection,
        contextlib.nullcontext() if welcome else pytest.raises(ConnectionClosed, match="own page"),
    ):
        assert connection.recv(timeout=60)


def test_it_opens_no_tunnel(server, monkeypatch):
    monkeypatch.setattr("viser._viser.ViserTunnel", lambda *_, **__: pytest.fail("a tunnel"))
    assert server.request_share_url() is None


def test_a_bad_host_is_refused():
    with pytest.raises(ArmControlError, match="Cannot listen on host '127.0..1'"):
        Server("127.0..1", 0)
