"""How much wider than least squares the noise must be for a model's claims to hold."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from sreach_ros.fitting.coverage import CLAIMS, Coverage, coverage, independent_windows
from sreach_ros.fitting.estimate import Estimate
from sreach_ros.fitting.regression import regress, whitening
from sreach_ros.model.problem import Problem
from sreach_ros.numerics import Array

_FOLDS, _STRETCHES = 5, 20  # dealt out in turn, as all the driving may be in one part of a log
_WORST_AT = 3e-3  # the claim whose band must hold the worst error of data that is not Gaussian
_BY_CHANCE, _FOR_CHANCE = 1.2, 1.15  # what Gaussian data may seem to need, and the most it gets
_CONFIDENCE = 0.99  # that the variances are no larger
_CORNERS = 256
_LONE = 1.5  # an error so many times all others is named


@dataclass(frozen=True)
class Calibration:
    """Factors on the noise's standard deviations."""

    held_out: Coverage  # before any widening
    tails: float  # for the errors seen on held-out data
    reach: float  # for the error of the fit itself, where in the tube that is largest
    widening: float  # for both

    def lone_error(self, dt: float) -> tuple[float, float] | None:
        """The time of an error that alone sets `tails`, and how many times all others it is."""
        worst, times = self.held_out.scores.max(axis=1), self.held_out.times
        time = times[worst.argmax()]
        others = worst[np.abs(times - time) > 2 * self.held_out.horizon * dt]
        if self.tails > _LONE and others.any() and worst.max() > _LONE * others.max():
            return float(time), float(worst.max() / others.max())
        return None


def calibrate(found: Estimate, problem: Problem, *, looks_gaussian: bool) -> Calibration:
    """The widening for a problem's horizon and tube.

    Errors that are not Gaussian get a margin for what the log has not shown yet. For those that
    are, the held-out errors and the fit's own are two looks at one thing, so the larger counts.
    """
    tested = held_out(found, problem.horizon)
    reach = reach_factor(found, problem) * found.variance_bound(_CONFIDENCE) ** 0.5
    common, rare, rarest = (tested.needed(claim) for claim in CLAIMS)
    if looks_gaussian and max(common, rarest) <= _BY_CHANCE:
        tails = min(max(1.0, common, rare, rarest), _FOR_CHANCE)
        return Calibration(tested, tails, reach, max(tails, reach))
    tails = max(1.0, common, float(tested.scores.max() / tested.bound(_WORST_AT)))
    return Calibration(tested, tails, reach, tails * reach)


def held_out(found: Estimate, horizon: int) -> Coverage:
    """The windows that start in each fold of the log, predicted by a fit to the other folds."""
    spans, parts = found.spans, []
    folds = np.arange(len(spans)) * _STRETCHES // len(spans) % _FOLDS
    noisy = found.model.covariance.diagonal() > 0
    for fold in range(_FOLDS):
        others = folds != fold
        model = regress(spans.regressors[others], found.successors[others], found.structure)
        # A state may show all its noise in one part, as a robot that is mostly parked does.
        lost = noisy & (model.covariance.diagonal() < 1e-4 * found.model.covariance.diagonal())
        if lost.any():
            model = model._replace(covariance=found.model.covariance)
        motion = found.motion(model)
        if not spans.are_steps and motion.flow.fault:
            motion = found.motion(found.model)
        parts.append(coverage(motion, spans, horizon, among=~others))
    scores, times = np.vstack([p.scores for p in parts]), np.concatenate([p.times for p in parts])
    return Coverage(scores, times, horizon, independent_windows(spans, horizon))


def reach_factor(found: Estimate, problem: Problem) -> float:
    """sqrt(1 + h_1 + ... + h_N), for the path in the tube along which that is largest.

    The fit's error at step k has h_k times the noise's covariance, where h is the leverage. It
    repeats from step to step, but by Cauchy-Schwarz it adds at most the sum of the h_k to the
    variance of any half-space, with any feedback. The paths tried start at the corners of the
    tube's box, and hold a corner of the input set's.
    """
    regressors, free = found.spans.regressors, found.structure.free
    total = np.full(1, problem.horizon / len(regressors))
    if free.any():
        centre, whiten = regressors[:, free].mean(axis=0), whitening(regressors[:, free])
        lower, upper = limits(problem)
        ends = np.array([lower, upper])
        ends = np.where(np.isfinite(ends), ends, [regressors.min(axis=0), regressors.max(axis=0)])
        points = np.where(_corners(free, whiten), ends[1], ends[0])
        matrix, n = np.hstack(found.model[:2]), problem.state_size
        for _ in range(problem.horizon):
            total = total + np.square((points[:, free] - centre) @ whiten).sum(axis=1)
            points[:, :n] = points @ matrix.T + found.model.drift
            points = np.clip(points, np.maximum(lower, -1e50), np.minimum(upper, 1e50))
    return float(np.sqrt(1 + total.max()))


def limits(problem: Problem) -> tuple[Array, Array]:
    """The box around the tube's states and the inputs, (n + m,) each; infinite where it is open."""
    boxes = np.array([each.bounding_box for each in {id(s): s for s in problem.tube}.values()])
    inputs = problem.input_set.bounding_box if problem.input_size else (np.zeros(0),) * 2
    return np.append(boxes[:, 0].min(axis=0), inputs[0]), np.append(
        boxes[:, 1].max(axis=0), inputs[1]
    )


def _corners(free: Array, whiten: Array) -> Array:
    """Corners as truth values: all of them, or some and those that the log tells least about."""
    if 2 ** len(free) <= _CORNERS:
        return np.array(list(product([False, True], repeat=len(free))))
    aligned = np.zeros((len(whiten), len(free)), dtype=bool)
    aligned[:, free] = whiten.T > 0
    drawn = np.random.default_rng(0).random((_CORNERS, len(free))) < 0.5
    return np.vstack([aligned, ~aligned, drawn])
