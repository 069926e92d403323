"""What the demos of the filter report in the same way."""

import argparse
from typing import Any

from scipy.special import bdtrc

from sreach_ros.cli.common import report


def report_promise(
    options: argparse.Namespace,
    figures: dict[str, Any],
    lines: list[str],
    *,
    actions: list[str],
    risk: float,
    failures: int,
) -> int:
    """Add whether so many failures fit a risk for each cycle, and return the exit code."""
    cycles = len(actions)
    consistent = not failures or bool(bdtrc(failures - 1, cycles, risk) > 1e-3)
    shared = {
        "cycles": cycles,
        "risk": risk,
        "bound": cycles * risk,
        "actions": {action: actions.count(action) for action in sorted(set(actions))},
        "consistent": consistent,
        "picture": options.output,
    }
    verdict = "the promise holds" if consistent else "THE PROMISE IS BROKEN"
    report(options, shared | figures, [*lines, verdict, f"picture: {options.output}"])
    return 0 if consistent else 1
