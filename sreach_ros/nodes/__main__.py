"""`python -m sreach_ros.nodes NAME` runs the precompute, monitor or simulator node."""

import sys

from sreach_ros.nodes.main import NODES, run

if len(sys.argv) < 2 or sys.argv[1] not in NODES:
    sys.exit(f"expected one of: {', '.join(NODES)}")
sys.exit(run(sys.argv[1]))
