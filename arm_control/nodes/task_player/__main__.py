"""`python -m arm_control.nodes.task_player`."""

import sys

from arm_control.nodes.task_player.node import main

sys.exit(main())
