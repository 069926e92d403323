"""A filter between a controller and the robot."""

import math
from typing import Any, NamedTuple

import numpy as np

from sreach_ros.errors import SreachError
from sreach_ros.model.plan import Plan
from sreach_ros.numerics import Array, covariance_fault
from sreach_ros.online.monitor import Monitor
from sreach_ros.online.verdict import Verdict
from sreach_ros.sets.reach_sets import ReachSets

JITTER = 0.25  # a time this share of a step from a step's own counts as that step's


class Filtered(NamedTuple):
    """The input to apply, and what the filter did."""

    command: Array | None  # None once nothing is certified and the last plan has run out
    action: str  # passed, changed, backup (the last certified plan goes on), blind or none
    verdict: Verdict  # on the state, with the plan that `command` starts

    @property
    def intervened(self) -> bool:
        """Whether the command is not the controller's own."""
        return self.action != "passed"


class SafetyFilter:
    """Lets through the commands that start a certified plan, and mends the others.

    Over T cycles, the chance that the state leaves the tube before any cycle's action is `blind`
    or `none` is at most T times `risk`. `sets` may be a `Monitor`, for its rule and deadline.
    If the problem varies with the step, the first cycle is step 0, and the filter lasts N steps.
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
        self._assumed = self._covariance(None)  # by that plan, for every later state
        self._time, self._started = 0.0, math.nan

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
        if math.isnan(self._started):
            self._started = self._time
        step = 0 if self._problem.is_steady else self._steps_since(self._started, self._time)
        guess, remaining = None, self._problem.horizon - step
        if self._kept and (index := self._steps_since(self._kept[0], self._time)) >= 0:
            guess = self._kept[1].inputs.take(index + np.arange(remaining), axis=0, mode="clip")
        verdict = self.monitor.closest(
            state, command, self.risk, step, covariance, committed, guess
        )
        ahead = _numbers(committed).size // self._problem.input_size
        if verdict.plan is None:
            measured = None if ahead else state  # a later input needs a later state
            due = self._time + ahead * self._problem.dt
            return Filtered(*self.backup(due, measured, covariance), verdict)
        self._kept, self._assumed = (self._time, verdict.plan), self._covariance(covariance)
        applied = verdict.plan.inputs[ahead].copy()
        same = np.array_equal(applied, _numbers(command))
        return Filtered(applied, "passed" if same else "changed", verdict)

    def backup(
        self, time: float, state: Any = None, covariance: Any = None
    ) -> tuple[Array | None, str]:
        """The last certified plan's input for a time, while that plan lasts, and the action.

        Feedback without a state as accurate as the plan assumed is `blind`: no bound covers it.
        """
        index = self._steps_since(self._kept[0], time) if self._kept else -1
        if self._kept is None or not 0 <= index < len(self._kept[1].inputs):
            return None, "none"
        measured, plan = _numbers(state), self._kept[1]
        if not index or self._problem.gain is None:
            return plan.input_at(index), "backup"
        if measured.shape == plan.state.shape and np.abs(measured).max() < 1e100:
            given = self._covariance(covariance)
            spare = (1 + 1e-6) * self._assumed - given
            covered = not (covariance_fault(given) or covariance_fault(spare + spare.T))
            return plan.input_at(index, measured), "backup" if covered else "blind"
        return plan.input_at(index), "blind"

    def _covariance(self, given: Any) -> Array:
        """That of a state's error; NaN if what is given is no matrix of its size."""
        n = self._problem.state_size
        given = self._problem.initial_covariance if given is None else given
        values = np.zeros(n * n) if given is None else _numbers(given)
        fits = len(values) == n * n and np.abs(values).max() <= 1e100
        return values.reshape(n, n) if fits else np.full((n, n), np.nan)

    def _steps_since(self, then: float, now: float) -> int:
        elapsed = (now - then) / self._problem.dt
        return math.floor(elapsed + JITTER) if math.isfinite(elapsed) else -1


def _numbers(given: Any) -> Array:
    """A flat array; empty for None, and for what is not numbers."""
    try:
        return np.array([] if given is None else given, dtype=float).ravel()
    except (TypeError, ValueError, OverflowError):
        return np.zeros(0)
