"""`python -m arm_control.nodes.visualizer`."""

import sys

from arm_control.nodes.visualizer.node import main

sys.exit(main())
