"""`tether.py PARENT_PID COMMAND...` becomes COMMAND, which gets SIGTERM when the parent dies.

A launcher that is killed cannot stop its nodes, so the kernel is asked to. This file is run by
path, to spare the import of the package.
"""

import ctypes
import os
import signal
import sys

_PR_SET_PDEATHSIG = 1

if __name__ == "__main__":
    parent, *command = sys.argv[1:]
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
    if os.getppid() == int(parent):  # Else it died before the request was made.
        os.execv(command[0], command)
