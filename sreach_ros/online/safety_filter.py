"""A filter between a controller and the robot."""

import math
from typing import Any, NamedTuple

import numpy as np

from sreach_ros.errors import SreachError
from sreach_ros.model.plan import Plan
from sreach_ros.numerics import Array
from sreach_ros.online.monitor import Monitor
from sreach_ros.online.verdict import Verdict
from sreach_ros.sets.reach_sets import ReachSets

JITTER = 0.25  # a time this share of a step from a step's own counts as that step's


class Filtered(NamedTuple):
    """The input to apply, and what the filter did."""

    command: Array | None  # None once nothing is certified and the last plan has run out
    action: str  # passed, changed, backup (the last certified plan goes on) or none
    verdict: Verdict  # on the state, with the plan that `command` starts

    @property
    def intervened(self) -> bool:
        """Whether the command is not the controller's own."""
        return self.action != "passed"


class SafetyFilter:
    """Lets through the commands that start a certified plan, and mends the others.

    Over T cycles, the chance that the state leaves the tube before any cycle returns no
    command is at most T times `risk`. `sets` may be a `Monitor`, for its rule and deadline.
    """

    def __init__(self, sets: ReachSets | Monitor, risk: float) -> None:
        self.monitor = sets if isinstance(sets, Monitor) else Monitor(sets)
        self.risk, self._problem = risk, self.monitor.sets.problem
        if not self._problem.input_size:
            raise SreachError(f"{self._problem.name} has no inputs to filter")
        self.reset()

    def reset(self) -> None:
        """Forget the last certified plan, as at the start of an episode."""
        self._kept: tuple[float, Plan] | None = None
        self._time = 0.0

    def step(
        self,
        state: Any,
        command: Any,
        time: float | None = None,
        covariance: Array | None = None,
        committed: Array | None = None,
    ) -> Filtered:
        """One cycle. Without a `time` in seconds, each call is one step after the last.

        `covariance` and `committed` are as for `Monitor.query`; the command follows the
        committed inputs. Bad arguments count as "not certified", and do not raise.
        """
        self._time = self._time + self._problem.dt if time is None else time
        ahead = 0 if committed is None else np.size(committed) // self._problem.input_size
        index, kept = self._index(self._time), self._kept
        guess = None
        if kept and 0 <= index < len(kept[1].inputs):
            last = len(kept[1].inputs) - 1
            guess = kept[1].inputs[np.minimum(np.arange(last + 1) + index, last)]
        verdict = self.monitor.closest(state, command, self.risk, 0, covariance, committed, guess)
        if verdict.plan is not None:
            self._kept = self._time, verdict.plan
            applied = verdict.plan.inputs[ahead].copy()
            same = np.array_equal(applied, np.asarray(command, dtype=float).ravel())
            return Filtered(applied, "passed" if same else "changed", verdict)
        measured = None if verdict.code == "bad_state" else np.asarray(state, dtype=float).ravel()
        backup = self.backup(self._time + ahead * self._problem.dt, measured)
        return Filtered(backup, "none" if backup is None else "backup", verdict)

    def backup(self, time: float, state: Array | None = None) -> Array | None:
        """The last certified plan's input for a time, while that plan lasts."""
        index = self._index(time)
        if self._kept is None or not 0 <= index < len(self._kept[1].inputs):
            return None
        return self._kept[1].input_at(index, state if index else None)

    def _index(self, time: float) -> int:
        elapsed = (time - self._kept[0]) / self._problem.dt if self._kept else math.nan
        return math.floor(elapsed + JITTER) if math.isfinite(elapsed) else -1
