"""A node behind a signal proxy ends quietly when it is told to, and not quietly when it fails."""

import os
import signal
import subprocess
import sys
import time

import pytest
from support.processes import still_running

from arm_control.bringup.graph import NodeSpec

# As rclcpp does, it handles one signal. A second, or one before it is up, would kill it.
NODE = """
import os, signal, sys
signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})
print(os.getpid(), flush=True)
print(signal.sigwait({signal.SIGINT, signal.SIGTERM}).name, flush=True)
sys.stdin.read()
print(len(signal.sigpending()), flush=True)
"""
STARTING = "import os, signal; print(os.getpid(), flush=True); signal.pause()"


@pytest.fixture
def start(tmp_path):
    def start(code):
        command = NodeSpec("node", [sys.executable, "-c", code], {}, proxy_signals=True).command(
            tmp_path
        )
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        return subprocess.Popen(command, text=True, start_new_session=True, **pipes)

    return start


@pytest.mark.parametrize("first", [signal.SIGINT, signal.SIGTERM])
def test_of_many_signals_the_node_gets_one(start, first):
    with start(NODE) as proxy:
        proxy.stdout.readline()
        os.killpg(proxy.pid, first)
        assert proxy.stdout.readline() == "SIGTERM\n"
        os.killpg(proxy.pid, signal.SIGINT)
        proxy.terminate()
        assert proxy.communicate(timeout=60)[0] == "0\n"
    assert proxy.returncode == 0


def test_a_node_that_is_still_starting_ends_quietly_too(start):
    with start(STARTING) as proxy:
        node = int(proxy.stdout.readline())
        proxy.terminate()
        assert proxy.wait(60) == 0
    assert still_running({"node": node}) == []


@pytest.mark.parametrize(("code", "status"), [("exit(3)", 3), ("import os; os.kill(0, 9)", 137)])
def test_a_failure_of_its_own_still_shows(start, code, status):
    with start(code) as proxy:
        assert proxy.wait(60) == status


def test_the_node_does_not_outlive_a_killed_proxy(start):
    with start(STARTING) as proxy:
        nodes = {"node": int(proxy.stdout.readline())}
        proxy.kill()
    deadline = time.monotonic() + 60
    while still_running(nodes):
        assert time.monotonic() < deadline
        time.sleep(0.01)
