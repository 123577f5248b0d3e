"""`python -m arm_control` is the `arm-control` command."""

import sys

from arm_control.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
