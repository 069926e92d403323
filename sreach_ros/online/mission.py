"""The committed plan of a mission, and the rule for replacing it."""

import numpy as np
from scipy.special import ndtr

from sreach_ros.bounds.rows import Rows
from sreach_ros.numerics import Array


class Mission:
    """A plan for steps 0..N-1, certified at `started`.

    A plan that Boole's bound certifies gives way to one with a smaller Boole sum from the
    measured state: the expected number of violations then cannot grow. Any other gives way
    only to a plan whose lower bound beats an upper bound on the rest of it.
    """

    def __init__(self, rows: Rows, state: Array, plan: Array, level: float, started: float) -> None:
        self.plan, self.started = plan.copy(), started
        self.replans = 0
        self.left_tube = False
        self._by_boole = 1 - rows.certify(np.append(state, plan))[0] >= level

    def offer(self, rows: Rows, state: Array, candidate: Array | None) -> float:
        """Adopt a candidate if the rule allows. Returns the bound of the plan now followed."""
        old = np.append(state, self.plan[rows.step :])
        risk, holds = rows.certify(old)
        if candidate is None:
            return 1 - risk
        to_beat = risk
        if holds and not self._by_boole:  # no plan is safer than its worst row alone
            to_beat = float(ndtr(-rows.slack(old)[: rows.noisy]).max(initial=0.0))
        new_risk = rows.certify(np.append(state, candidate))[0]
        if new_risk >= to_beat:
            return 1 - risk
        self.plan[rows.step :] = candidate
        self.replans += 1
        return 1 - new_risk
