"""`python -m arm_control.nodes.controller`."""

import sys

from arm_control.nodes.controller.node import main

sys.exit(main())
