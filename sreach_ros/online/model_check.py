"""Whether a live robot moves as its model says, at any rate of states."""

from collections import deque
from typing import NamedTuple

import numpy as np

from sreach_ros.errors import Refusal
from sreach_ros.numerics import Array
from sreach_ros.online.clock.timeline import Measurement, Motion, Timeline, joined
from sreach_ros.online.residuals import (
    LAGS,
    biased,
    correlated,
    heavy_tailed,
    outlier_shares,
    too_large,
)

_WINDOW, _FEWEST = 200, 10  # residuals
_DOUBT = 1e-7  # for each test, at each look at the window
_SHORTEST = 0.9  # steps between the two states of a residual


class _Residual(NamedTuple):
    scores: Array  # (n,), in standard deviations
    number: int  # counts up by one while each residual begins where the last one ended
    blurred: bool  # whether the states had errors of their own


class _Stretch(NamedTuple):
    """A prediction from one measurement, carried on through later steps."""

    since: Measurement
    motion: Motion


class ModelCheck:
    """Compares each state with the timeline's prediction from the state about a step before.

    Errors of measurement can hide what happens in one step, but they do not grow, while a
    mismatch does. So uncertain states are also compared with predictions over a whole horizon.
    `mismatch` is empty while the robot fits. Any thread may read it.
    """

    def __init__(self, timeline: Timeline, longest: float) -> None:
        self._timeline, self._problem, self._longest = timeline, timeline.problem, longest
        self._last: Measurement | None = None
        self._stretch: _Stretch | None = None
        self._steps: deque[_Residual] = deque(maxlen=_WINDOW)
        self._horizons: deque[Array] = deque(maxlen=max(_WINDOW // self._problem.horizon, _FEWEST))
        self._number, self._found = 0, (-1, "")
        self._obstacle = "no two states have arrived a step apart"

    @property
    def samples(self) -> int:
        """How many residuals are being judged."""
        return len(self._steps)

    @property
    def idle(self) -> str:
        """Why the latest states are not being checked, or an empty string."""
        if not self._obstacle and self.samples < _FEWEST:
            return f"it has only {self.samples} of the {_FEWEST} steps that it needs"
        return self._obstacle

    @property
    def mismatch(self) -> str:
        """How the robot differs from its model, in words."""
        if (number := self._number) != self._found[0]:
            self._found = number, "; ".join(self._findings(list(self._steps)))
        return self._found[1]

    def observe(self, seen: Measurement) -> None:
        """Note a state."""
        last, problem = self._last, self._problem
        if last and seen.time - last.time < _SHORTEST * problem.dt:
            return
        self._last = seen
        try:
            motion = self._motion(last, seen)
        except Refusal as fault:
            self._obstacle, self._stretch, self._number = str(fault), None, self._number + LAGS
            return
        assert last is not None
        blurred = seen.error is not None or last.error is not None
        if blurred:
            self._extend(last, motion, seen)
        self._steps.append(_Residual(_scores(last, motion, seen), self._number + 1, blurred))
        self._obstacle, self._number = "", self._number + 1

    def _motion(self, last: Measurement | None, seen: Measurement) -> Motion:
        problem, timeline = self._problem, self._timeline
        if last is None or seen.time - last.time > self._longest:
            raise Refusal("no_state", "no two states have arrived a step apart")
        flow, steps = problem.flow(0), (seen.time - last.time) / problem.dt
        if flow.fault and steps < 2 - _SHORTEST and timeline.origin is None:  # nearly a whole step
            held = timeline.input_at((last.time + seen.time) / 2)
            A, B, drift, noise = flow.step
            motion = Motion(A, B @ held.middle + drift, noise, held.doubt, overcharged=False)
        else:
            motion = timeline.motion(last.time, seen.time)
        if motion.reach is not None:
            raise Refusal("no_command", "the robot's inputs are unknown")
        return motion

    def _extend(self, last: Measurement, motion: Motion, seen: Measurement) -> None:
        if self._stretch:
            last, motion = self._stretch.since, joined(self._stretch.motion, motion)
        self._stretch = _Stretch(last, motion)
        if seen.time - last.time > (self._problem.horizon - 0.5) * self._problem.dt:
            self._horizons.append(_scores(last, motion, seen))
            self._stretch = None

    def _findings(self, steps: list[_Residual]) -> list[str]:
        if len(steps) < _FEWEST:
            return []
        scores, names = np.array([step.scores for step in steps]), self._problem.state_names
        sizes = self._sizes(scores)
        if steps[-1].blurred:  # an estimator's errors have memory, whatever the robot does
            horizons = list(self._horizons)
            longer = self._sizes(np.array(horizons)) if horizons and not sizes else []
            return sizes + [f"over a horizon, {finding}" for finding in longer]
        numbers = np.array([step.number for step in steps])
        memory = correlated(scores, numbers, names, _DOUBT, lags=1)
        return sizes + biased(scores, names, _DOUBT) + memory

    def _sizes(self, scores: Array) -> list[str]:
        names, normal = self._problem.state_names, self._problem.is_gaussian
        beyond = outlier_shares("gaussian" if normal else "exponential")
        sizes = too_large(scores, names, _DOUBT, 0.0 if normal else 12.0)
        return sizes or heavy_tailed(scores, names, _DOUBT, beyond)


def _scores(start: Measurement, motion: Motion, end: Measurement) -> Array:
    """The miss of a prediction, over the most that its standard deviation can be."""
    spread = np.sqrt(np.abs(motion.noise.diagonal()))
    if start.error is not None:
        spread = np.sqrt(spread**2 + np.abs(((motion.A @ start.error) * motion.A).sum(axis=1)))
    if end.error is not None:
        spread = np.sqrt(spread**2 + end.error.diagonal())
    rounding = 1e-9 * (np.abs(end.state) + np.abs(start.state)) + 1e-12
    miss = end.state - motion.A.dot(start.state) - motion.shift
    return np.minimum(np.maximum(miss / (spread + rounding), -1e6), 1e6)
