"""The `viewer` executable."""

import importlib.util
import sys


def main() -> int:
    """Run the viewer node, or say what to install."""
    if not importlib.util.find_spec("viser"):
        print("The viewer needs Viser: pip install 'arm_control[viewer]'", file=sys.stderr)
        return 2
    from arm_control.nodes.common.base import run_node
    from arm_control.viewer.node import ViewerNode

    return run_node(ViewerNode)


if __name__ == "__main__":
    sys.exit(main())
