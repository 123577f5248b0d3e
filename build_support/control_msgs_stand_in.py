"""For `./run test`: build our stand-in for control_msgs, which the ROS wheels lack.

It holds one action, so it would break other ROS programs if it hid the real package. No install
includes it. It is on no search path, and only the tests load it, when they find no real one.
"""

import importlib.util
import sys
from pathlib import Path

from build_support.interfaces import ROOT, build_package, ros_prefixes

if __name__ == "__main__":
    prefixes = ros_prefixes()
    if prefixes and not importlib.util.find_spec("control_msgs"):
        work = Path(sys.prefix, "control_msgs_stand_in")
        build_package(ROOT / "build_support/control_msgs", work, prefixes)
