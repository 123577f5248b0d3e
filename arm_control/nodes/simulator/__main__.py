"""`python -m arm_control.nodes.simulator`."""

import sys

from arm_control.nodes.simulator.node import main

sys.exit(main())
