"""`python -m arm_control.nodes.kinematics`."""

import sys

from arm_control.nodes.kinematics.node import main

sys.exit(main())
