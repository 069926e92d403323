"""`python -m sreach_ros` is the `sreach` command."""

import sys

from sreach_ros.cli.main import main

sys.exit(main())
