"""`python -m arm_control.nodes.supervisor`."""

import sys

from arm_control.nodes.supervisor.node import main

sys.exit(main())
