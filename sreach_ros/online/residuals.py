"""Whether a robot's steps look like its model's: the same tests for a log and for a live stream."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc, chdtrc, ndtr

from sreach_ros.model.problem import Problem
from sreach_ros.numerics import Array

_TIMING = 0.1  # two states are a step apart if they are within this share of dt
_WINDOW, _FEWEST = 200, 10
_LIVE_DOUBT = 1e-7  # for each look at the window
_THRESHOLDS = np.array([2.5, 3.0, 4.0, 5.0, 7.0])
_LAGS = 5


class Transition(NamedTuple):
    """One step: from `state` at `time`, under the mean of the inputs held, to `successor`."""

    time: float
    state: Array
    inputs: Array
    successor: Array


class Pairing:
    """Turns streams of states and held inputs, at any rates, into transitions of dt."""

    def __init__(self, dt: float, inputs: int) -> None:
        self._dt, self._held = dt, np.full(inputs, np.nan)
        self._start: tuple[float, Array] | None = None
        self._applied = np.zeros(inputs)  # the integral of the inputs since the start
        self._until = self._last_state = -np.inf

    def hold(self, time: float, inputs: Array) -> None:
        """Note an input, which acts from this time on."""
        self._integrate(time)
        self._held = inputs

    def observe(self, time: float, state: Array) -> Transition | None:
        """Note a state, and return the transition that it ends, if it ends one."""
        self._integrate(time)
        spacing, self._last_state, found = time - self._last_state, time, None
        if self._start is not None and spacing >= 0:
            since, before = self._start
            elapsed = time - since
            if elapsed < self._dt - min(spacing / 2, _TIMING * self._dt):
                return None
            if elapsed <= (1 + _TIMING) * self._dt:
                found = Transition(since, before, self._applied / elapsed, state)
        self._start, self._applied, self._until = (time, state), np.zeros(len(self._held)), time
        return found if found and np.isfinite(np.concatenate(found[1:])).all() else None

    def _integrate(self, time: float) -> None:
        if self._start is not None and time > self._until:
            self._applied = self._applied + (time - self._until) * self._held
            self._until = time


def too_large(scores: Array, names: Sequence[str], doubt: float, kurtosis: float) -> list[str]:
    """The states whose residuals (count, n), in the model's standard deviations, exceed it."""
    count, squares = len(scores), np.square(scores).mean(axis=0)
    freedom = 2 * count / (2 + kurtosis)  # matches the scatter of a mean of squares
    unlikely = chdtrc(freedom, freedom * squares) < doubt / len(names)
    return [
        f"the residuals of {names[i]} are {np.sqrt(squares[i]):.3g} times the model's noise"
        for i in np.flatnonzero(unlikely).tolist()
    ]


def biased(scores: Array, names: Sequence[str], doubt: float) -> list[str]:
    """The states whose residuals lean one way."""
    means = scores.mean(axis=0)
    unlikely = 2 * ndtr(-np.abs(means) * np.sqrt(len(scores))) < doubt / len(names)
    return [
        f"the residuals of {names[i]} are biased by {means[i]:+.2g} standard deviations"
        for i in np.flatnonzero(unlikely).tolist()
    ]


def heavy_tailed(scores: Array, names: Sequence[str], doubt: float, beyond: Array) -> list[str]:
    """The states with too many outliers. `beyond` is the model's `outlier_shares`."""
    counts = (np.abs(scores)[:, :, None] > _THRESHOLDS).sum(axis=0)
    chances = np.where(counts > 0, bdtrc(np.maximum(counts - 1, 0), len(scores), beyond), 1.0)
    return [
        f"the residuals of {name} have heavier tails than the model: {count[worst]} of "
        f"{len(scores)} lie beyond {_THRESHOLDS[worst]:g} standard deviations, against "
        f"{len(scores) * beyond[worst]:.2g} expected"
        for name, count, chance in zip(names, counts, chances, strict=True)
        if chance[worst := int(chance.argmin())] < doubt / counts.size
    ]


def correlated(
    scores: Array, steps: Array, names: Sequence[str], doubt: float, lags: int = _LAGS
) -> list[str]:
    """The states whose residuals remember earlier ones. `steps` numbers them, gaps included."""
    scores = scores - scores.mean(axis=0)
    scores = scores / np.maximum(scores.std(axis=0), 1e-300)
    found: dict[int, str] = {}
    for lag in range(1, lags + 1):
        products = (scores[lag:] * scores[:-lag])[steps[lag:] - steps[:-lag] == lag]
        # Scaling by the products' own size keeps the test valid for any distribution.
        z = products.sum(axis=0) / np.maximum(np.linalg.norm(products, axis=0), 1e-300)
        for i in np.flatnonzero(2 * ndtr(-np.abs(z)) < doubt / (lags * len(names))).tolist():
            correlation = products[:, i].mean()
            found.setdefault(
                i,
                f"the residuals of {names[i]} are correlated in time "
                f"({correlation:+.2f} at lag {lag})",
            )
    return list(found.values())


def outlier_shares(distribution: str) -> Array:
    """The share of residuals beyond each threshold. Any other name gets the exponential's."""
    shares = {
        "gaussian": 2 * ndtr(-_THRESHOLDS),
        "laplace": np.exp(-np.sqrt(2) * _THRESHOLDS),
        "logistic": 2 / (1 + np.exp(np.pi / np.sqrt(3) * _THRESHOLDS)),
    }
    return shares.get(distribution, np.exp(-1 - _THRESHOLDS))


class ModelCheck:
    """Tracks the latest residuals of a live robot. `mismatch` is empty while they fit."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self.pairing = problem, Pairing(problem.dt, problem.input_size)
        self._scores: deque[Array] = deque(maxlen=_WINDOW)
        self._steps: deque[int] = deque(maxlen=_WINDOW)
        self._ended, self._blurred = -np.inf, False
        self._found: str | None = ""

    def observe(self, time: float, state: Array, covariance: Array | None, step: int) -> None:
        """Note a state, with the covariance of its error. `step` is where the last one was."""
        problem = self._problem
        if state.shape != (problem.state_size,) or not np.abs(state).max() < 1e100:
            return
        if (transition := self.pairing.observe(time, state)) is None:
            return
        F, noise = problem.F[step], problem.noise[step]
        spread = np.linalg.norm(F @ noise.factor, axis=1)
        covariance = problem.initial_covariance if covariance is None else covariance
        self._blurred = covariance is not None
        if covariance is not None:  # both ends of the step were measured with this error
            error = np.sqrt(np.abs(np.nan_to_num(np.diag(covariance))))
            spread = spread + error + np.abs(problem.A[step]) @ error
        expected = problem.mean_step(step, transition.state, transition.inputs)
        rounding = 1e-9 * (np.abs(state) + np.abs(transition.state)) + 1e-12
        self._scores.append(np.clip((state - expected) / (spread + rounding), -1e6, 1e6))
        gap = 1 if transition.time == self._ended else _LAGS + 1
        self._steps.append((self._steps[-1] if self._steps else 0) + gap)
        self._ended, self._found = time, None

    @property
    def samples(self) -> int:
        """How many residuals are being judged."""
        return len(self._scores)

    @property
    def mismatch(self) -> str:
        """How the robot differs from its model, in words."""
        if self._found is None:
            self._found = "; ".join(self._findings()) if self.samples >= _FEWEST else ""
        return self._found

    def _findings(self) -> list[str]:
        scores, names = np.array(self._scores), self._problem.state_names
        normal = self._problem.is_gaussian
        sizes = too_large(scores, names, _LIVE_DOUBT, 0.0 if normal else 12.0)
        beyond = outlier_shares("gaussian" if normal else "exponential")
        sizes = sizes or heavy_tailed(scores, names, _LIVE_DOUBT, beyond)
        if self._blurred:  # an estimator's errors have memory, whatever the robot does
            return sizes
        memory = correlated(scores, np.array(self._steps), names, _LIVE_DOUBT, lags=1)
        return sizes + biased(scores, names, _LIVE_DOUBT) + memory
