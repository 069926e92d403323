"""The noise, and on request A and B, by least squares on recorded transitions."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import chdtri, ndtri

from sreach_ros.errors import SreachError
from sreach_ros.fitting.logs import Entry
from sreach_ros.fitting.transitions import Pairing, Transition
from sreach_ros.numerics import ROUNDING, Array
from sreach_ros.online.readings import Reading, ReadingError
from sreach_ros.online.residuals import (
    correlated,
    heavy_tailed,
    outlier_shares,
)

_FEWEST, _PER_UNKNOWN = 50, 10
_DOUBT = 1e-3  # of each warning, for data that does fit
_COLLINEAR = 1e-3  # the least singular value of the standardised regressors
_LEAST_EFFECT = 5.0  # standard errors by which an input must move some state


@dataclass(frozen=True)
class Estimate:
    """x+ = A x + B u + w, where w has this mean and covariance."""

    A: Array
    B: Array
    mean: Array
    covariance: Array
    transitions: int
    warnings: list[str]

    def widening(self, confidence: float) -> float:
        """The factor that makes each variance an upper bound at a confidence, for normal noise."""
        freedom = self.transitions - 1 - sum(self.B.shape)
        return max(float(freedom / chdtri(freedom, 1 - (1 - confidence) / len(self.A))), 1.0)


def transitions(
    states: list[Entry], inputs: list[tuple[float, Array]], dt: float, size: int, input_size: int
) -> list[Transition]:
    """The steps of dt in a log. Gaps, empty cells and unreadable messages only cost their own."""
    readings = [(time, entry) for time, entry in states if isinstance(entry, Reading)]
    faults = [entry for _, entry in states if isinstance(entry, ReadingError)]
    if faults and not readings:
        raise faults[0]
    for (before, _), (after, _) in pairwise(readings):
        if after < before:
            raise SreachError(f"the time goes back from {before:.12g} to {after:.12g} s")
    pairing, found, given = Pairing(dt, input_size), [], 0
    inputs = [(time, values) for time, values in inputs if not np.isnan(values).all()]
    for time, reading in readings:
        if len(reading.state) != size:
            raise SreachError(f"a state has {len(reading.state)} values; expected {size}")
        if np.isnan(reading.state).all():
            continue
        # Inputs go by the recorder's clock, so a stamp only corrects the state's own time.
        lag = time - (reading.stamp or time)
        while given < len(inputs) and inputs[given][0] < time:
            pairing.hold(inputs[given][0] - lag, inputs[given][1])
            given += 1
        if (step := pairing.observe(time - lag, reading.state)) is not None:
            found.append(step)
    return found


def estimate(
    steps: list[Transition],
    dt: float,
    states: Sequence[str],
    inputs: Sequence[str],
    dynamics: tuple[Array, Array] | None,
    distribution: str = "gaussian",
) -> Estimate:
    """The estimate, with A and B as given or, for None, fitted. Refuses data that cannot tell."""
    n, count = len(states), len(steps)
    unknowns = 1 if dynamics else 1 + n + len(inputs)
    needed = max(_FEWEST, _PER_UNKNOWN * max(unknowns, n))
    if count < needed:
        raise SreachError(
            f"has too little data: {count} pairs of states {dt:g} s apart with a known input, "
            f"and {needed} are needed; record for longer, or check dt and the unit of time"
        )
    times, before, applied, after = (np.array(column) for column in zip(*steps, strict=True))
    regressors = np.hstack([before, applied])
    if not np.abs(np.hstack([regressors, after])).max() < 1e50:
        raise SreachError("has a value above 1e50")
    if not np.ptp(after, axis=0).any():
        raise SreachError("is unexciting: no state ever changes, so it shows no noise")
    matrix = np.hstack(dynamics) if dynamics else _regress(regressors, after, [*states, *inputs])
    residuals = after - regressors @ matrix.T
    mean = residuals.mean(axis=0)
    residuals -= mean
    blur = ROUNDING * (np.abs(regressors).max(axis=0) @ np.abs(matrix).T)
    noisy = residuals.std(axis=0) > blur
    residuals[:, ~noisy] = 0.0
    covariance = residuals.T @ residuals / (count - unknowns)
    warnings = [
        f"{name} shows no noise at all; a sensor that is frozen or rounds coarsely looks the same"
        for name, varies in zip(states, noisy, strict=True)
        if not varies
    ]
    if noisy.any():
        names = [name for name, varies in zip(states, noisy, strict=True) if varies]
        scores = residuals[:, noisy] / np.sqrt(np.diag(covariance)[noisy])
        numbers = np.append(0, np.round(np.diff(times) / dt)).cumsum()
        warnings += correlated(scores, numbers, names, _DOUBT)
        warnings += heavy_tailed(scores, names, _DOUBT, outlier_shares(distribution))
        if distribution != "gaussian":
            warnings += _dependent(scores, names)
    return Estimate(matrix[:, :n], matrix[:, n:], mean, covariance, count, warnings)


def _dependent(scores: Array, names: list[str]) -> list[str]:
    """The pairs of states whose residuals are correlated, which only Gaussian noise can state."""
    correlation = scores.T @ scores / len(scores)
    limit = -ndtri(_DOUBT / len(names) ** 2) / np.sqrt(len(scores))
    return [
        f"the residuals of {names[i]} and {names[j]} are correlated ({correlation[i, j]:+.2f}), "
        "but this distribution takes them as independent"
        for i, j in np.argwhere(np.triu(np.abs(correlation) > limit, 1)).tolist()
    ]


def _regress(regressors: Array, after: Array, names: list[str]) -> Array:
    """[A B], from data that moves every state and input on its own."""
    spread = regressors.std(axis=0)
    for index in np.flatnonzero(spread <= 1e3 * ROUNDING * np.abs(regressors).max(axis=0)).tolist():
        raise SreachError(f"is unexciting: {names[index]} never changes, so its effect is unknown")
    scaled = (regressors - regressors.mean(axis=0)) / spread
    left, singular, right = np.linalg.svd(scaled, full_matrices=False)
    if singular[-1] < _COLLINEAR * np.sqrt(len(scaled)):
        tied = ", ".join(
            name for name, part in zip(names, right[-1], strict=True) if abs(part) > 0.1
        )
        raise SreachError(
            f"is unexciting: {tied} move together, so their effects cannot be told apart; "
            "add random variation to the inputs"
        )
    centred = after - after.mean(axis=0)
    effects = (right.T / singular) @ (left.T @ centred)
    noise = (centred - scaled @ effects).std(axis=0)
    errors = np.outer(np.linalg.norm(right.T / singular, axis=1), noise)
    for index in range(after.shape[1], len(names)):
        if not (np.abs(effects[index]) > _LEAST_EFFECT * errors[index]).any():
            raise SreachError(
                f"is unexciting: the effect of {names[index]} cannot be told from the noise; "
                "vary it more, or record for longer"
            )
    return (effects / spread[:, None]).T
