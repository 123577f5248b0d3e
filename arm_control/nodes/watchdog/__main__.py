"""`python -m arm_control.nodes.watchdog`."""

import sys

from arm_control.nodes.watchdog.node import main

sys.exit(main())
