"""The stand-in for control_msgs that `./run test` builds. A real one always comes first."""

import ctypes
import importlib.util
import os
import sys
from pathlib import Path

BUILD = Path(sys.prefix, "control_msgs_stand_in")


def provide_control_msgs():
    """Make `control_msgs` importable in this process, and in those that it starts."""
    if importlib.util.find_spec("control_msgs") or not (BUILD / "fingerprint").exists():
        return
    modules, libraries = BUILD / "staged/python", BUILD / "staged/lib"
    sys.path.append(str(modules))
    for name, folder in {"PYTHONPATH": modules, "LD_LIBRARY_PATH": libraries}.items():
        os.environ[name] = os.pathsep.join(filter(None, [os.environ.get(name), str(folder)]))
    # The loader read its path when this process began, but it finds what is loaded by name.
    for library in libraries.glob("*.so"):
        ctypes.CDLL(str(library))
