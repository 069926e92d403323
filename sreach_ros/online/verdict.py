"""The monitor's answer."""

from typing import NamedTuple

from sreach_ros.numerics import Array


class Verdict(NamedTuple):
    """If `certified`, `inputs` keep the state in the tube with at least `probability`.

    Otherwise `inputs` is None, and `probability` is the bound for `best_effort_inputs`: the
    safest plan found, which falls short of what was asked. A verdict is true if certified.
    """

    certified: bool
    probability: float
    inputs: Array | None  # (N - step, m)
    reason: str
    code: str  # certified, bad_state, bad_risk, bad_step, outside_tube, too_risky or deadline
    path: str | None = None  # what answered: "blend" or "direct"
    best_effort_inputs: Array | None = None

    def __bool__(self) -> bool:
        return self.certified


def refusal(code: str, reason: str) -> Verdict:
    """A verdict of "not certified" that has no plan to offer."""
    return Verdict(False, 0.0, None, reason, code)
