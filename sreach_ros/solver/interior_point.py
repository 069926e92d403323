"""A primal-dual interior-point method (Mehrotra's) that advances a whole batch at once.

The risk constraint enters as log(sum of tails / risk) <= 0, which keeps Newton's method well
scaled down to the smallest risks. Each noisy row also gets the linear bound that the constraint
implies, so that no step jumps across a row whose tail is still flat. Iterates may be slightly
infeasible: callers certify, and pull in, what they keep.
"""

from contextlib import suppress
from typing import Any

import numpy as np

from sreach_ros.numerics import Array
from sreach_ros.solver.newton import DenseSystem, System
from sreach_ros.solver.program import Batch
from sreach_ros.stop import Stop

MOST_ITERATIONS = 80
_TOLERANCE = 1e-5
_RAY_TOLERANCE = 2e-4  # of its length: a ray's end cannot slide as a support point can
_SOFTENING = 1.0  # keeps the logarithm finite, and nearly linear, where little risk is used

# On arrays this small, the wrappers of `min` and `sum` take longer than the work.
_least: Any = np.minimum.reduce
_total: Any = np.add.reduce


class InteriorPoint:
    """The iterates of a batch. The last column of the slacks and duals is the risk constraint."""

    _true_slack: Array  # at y itself; the iterate's own differs from it while y is infeasible
    _total: Array

    def __init__(self, batch: Batch) -> None:
        self._system: System = DenseSystem(batch) if batch.stages is None else _staged(batch)
        self._noisy, self._objective, self._weights = batch.noisy, batch.objective, batch.weights
        self._tails, self._quadratic = batch.tails, batch.quadratic
        self.y = batch.start + np.zeros(batch.objective.shape)
        self._row_slack = -self._system.apply(self.y)
        self._row_slack[:, :-1] += batch.offset
        self._floor = np.zeros(len(batch.matrix) + 1)
        self.set_risk(batch.risk)
        least = 0.1 if self._true_slack[:, :-1].min(initial=1.0) <= 1e-6 else 1e-6
        slack = np.maximum(self._true_slack, least)
        slack[:, -1] = np.maximum(slack[:, -1], 0.1)
        self._pair = np.array([slack, 0.3 / slack])  # the slacks, and their multipliers
        self._ones = np.ones(slack.shape[1])  # a product with these sums quickly
        self._gap = np.full(len(slack), 0.3 * slack.shape[1])
        self.error = np.inf * self._gap  # estimates the distance from the optimal value

    def set_risk(self, risk: float) -> None:
        """Change the risk, keeping the iterates as a warm start."""
        self._risk = risk
        self._floor[: self._noisy] = self._tails.floor(risk)
        self._evaluate()

    def keep(self, programs: Array) -> None:
        """Go on with only these programs, given by their indices."""
        self._system.keep(programs)
        self._pair = self._pair.take(programs, axis=1)
        for name in ("y", "error", "_objective", "_row_slack", "_true_slack", "_total", "_gap"):
            setattr(self, name, getattr(self, name).take(programs, axis=0))
        if self._weights is not None:
            self._weights = self._weights[programs]

    @property
    def duals(self) -> Array:
        """The multipliers of the rows."""
        return self._pair[1, :, :-1]

    def advance(self) -> None:
        """One predictor-corrector step."""
        system, pair, noisy, gap = self._system, self._pair, self._noisy, self._gap
        slack, dual = pair[0], pair[1]
        residual, scaling = self._true_slack - slack, dual / slack
        shape = np.zeros(pair.shape)
        shape[0, :, :noisy], shape[1, :, :noisy] = self._tails.derivatives(
            self._row_slack[:, :noisy]
        )
        shape /= self._total[:, None]
        if self._weights is not None:
            shape[:, :, :noisy] *= self._weights
        curvature, objective = shape[1], self._objective
        system.factor(shape[0], scaling + dual[:, -1:] * curvature)
        if self._quadratic is not None:
            objective = objective - self.y.dot(self._quadratic)
        change, ones = np.empty(pair.shape), self._ones

        def direction(right: Array, pull: Array) -> tuple[Array, Array, Array]:
            """Fills in `change`. Returns the step, its use of the rows, and the step lengths."""
            step = system.solve(right)
            used = system.apply(step)
            np.subtract(pull, scaling * np.subtract(residual, used, change[0]), change[1])
            # The longest, at most 1, that keep the slacks and the multipliers clear of zero.
            return step, used, -0.995 / _least(change / pair, 2, None, None, True, -0.995)

        step, used, lengths = direction(objective + system.transpose(scaling * residual), -dual)
        predicted = np.abs(_total(objective * step, 1))
        change *= lengths
        trial = pair + change
        after = (trial[0] * trial[1]).dot(ones)
        # Complementarity may not outrun the error in the curved constraint.
        lag = np.minimum(np.abs(0.1 * dual[:, -1] * residual[:, -1]), gap)
        target = np.maximum(after * after / gap, lag) / len(ones)
        # The corrector allows for the risk constraint's curvature along the predicted step.
        bend = (curvature * used * used).dot(ones) * np.square(lengths[0, :, 0])
        residual[:, -1] -= 0.5 * np.minimum(bend, 1.0)
        pull = (target[:, None] - change[0] * change[1]) / slack
        right = objective - system.transpose(pull - scaling * residual)
        step, used, lengths = direction(right, pull - dual)
        start, least = self._row_slack, np.minimum(self._true_slack[:, -1], 0.0) - 0.7
        for halvings in range(9):
            self._row_slack = start - lengths[0] * used
            self._evaluate()
            overshot = self._true_slack[:, -1] < least
            if halvings == 8 or not np.count_nonzero(overshot):
                break
            lengths[:, overshot] *= 0.5
        self.y = self.y + lengths[0] * step
        self._pair = pair = pair + lengths * change
        self._gap = (pair[0] * pair[1]).dot(ones)
        self.error = (
            self._gap
            + predicted * (1 - _least(lengths[:, :, 0]))
            + (np.abs(self._true_slack - pair[0]) * pair[1]).dot(ones)
            - _least(self._true_slack, 1, None, None, False, 0.0)
        )

    def _evaluate(self) -> None:
        tails = self._tails.convex(self._row_slack[:, : self._noisy])
        if self._weights is not None:
            tails *= self._weights
        self._total = _total(tails, 1, None, None, False, _SOFTENING * self._risk)
        self._true_slack = self._row_slack - self._floor
        self._true_slack[:, -1] = np.log((1 + _SOFTENING) * self._risk / self._total)


def _staged(batch: Batch) -> System:
    from sreach_ros.solver.stages import StagedSystem

    assert batch.stages is not None
    return StagedSystem(batch, batch.stages)


def solve(batch: Batch, stop: Stop) -> tuple[Array, Array]:
    """The last iterate of each program, and which of them stalled short of the optimum."""
    method = InteriorPoint(batch)
    answers, errors = method.y.copy(), method.error.copy()
    running = np.arange(len(answers))
    is_rays = batch.lead is not None and len(answers) > 1
    # A quadratic objective is a squared distance, so the error's root must be small.
    tolerance: Any = _TOLERANCE if batch.quadratic is None else 1e-8
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        for _ in range(MOST_ITERATIONS):
            method.advance()
            if is_rays:
                tolerance = _RAY_TOLERANCE * np.maximum(method.y[:, 0], 1.0)
            unfinished = (method.error > tolerance).nonzero()[0]
            if not len(unfinished) or stop():
                break
            if len(unfinished) < len(running):
                answers[running], errors[running] = method.y, method.error
                running = running[unfinished]
                method.keep(unfinished)
    answers[running], errors[running] = method.y, method.error
    return answers, ~(errors < 20 * _TOLERANCE * (np.maximum(answers[:, 0], 1.0) if is_rays else 1))
