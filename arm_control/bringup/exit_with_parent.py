"""Given `PARENT_PID COMMAND...`, become COMMAND, which gets SIGTERM when the parent dies.

A launcher that is killed cannot stop its nodes, so the kernel is asked to. This file is run by
path, to spare the import of the package.

Given `PARENT_PID --proxy-signals COMMAND...`, it stays as the parent. That is for C++ nodes, which
handle one signal only, and only once they are up: any other kills them, and the launcher logs a
death. Behind this proxy a node gets one SIGTERM, and however it then ends, that is a success.
"""

import ctypes
import os
import signal
import sys

_PR_SET_PDEATHSIG = 1
_PATIENCE_S = 10  # Then the proxy ends, and that kills a node that hangs.


def _tie_to(parent: int, last_signal: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, last_signal)
    if os.getppid() != parent:  # It died before the request was made.
        sys.exit()


def _proxy_signals(command: list[str]) -> int:
    awaited, proxy = {signal.SIGINT, signal.SIGTERM, signal.SIGCHLD}, os.getpid()
    signal.pthread_sigmask(signal.SIG_BLOCK, awaited)
    for number in awaited:  # An ignored signal may be dropped, even while it is blocked.
        signal.signal(number, signal.SIG_DFL if number != signal.SIGCHLD else lambda *_: None)
    if not (child := os.fork()):
        os.setpgid(0, 0)  # Out of the reach of Ctrl-C.
        _tie_to(proxy, signal.SIGKILL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, awaited)
        os.execv(command[0], command)
    while signal.sigwait(awaited) == signal.SIGCHLD:
        ended, status = os.waitpid(child, os.WNOHANG)
        if ended:
            code = os.waitstatus_to_exitcode(status)
            return code if code >= 0 else 128 - code  # As a shell reports a signal.
    os.kill(child, signal.SIGTERM)
    os.kill(child, signal.SIGCONT)
    signal.alarm(_PATIENCE_S)
    os.waitpid(child, 0)
    return 0


if __name__ == "__main__":
    parent, *command = sys.argv[1:]
    _tie_to(int(parent), signal.SIGTERM)
    if command[0] == "--proxy-signals":
        sys.exit(_proxy_signals(command[1:]))
    os.execv(command[0], command)
