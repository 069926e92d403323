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
_FIRST_GAP = 0.3  # each slack times its multiplier; half as much after a start along a heading
_FIRST_STRIDE = 0.75  # of the way along a heading to the nearest row
_SOFTENING = 1.0  # keeps the logarithm finite, and nearly linear, where little risk is used

# On arrays this small, the wrappers of `min` and `sum` take longer than the work.
_least: Any = np.minimum.reduce
_most: Any = np.maximum.reduce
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
        self._floor, self._risk = np.zeros(len(batch.matrix) + 1), batch.risk
        self._floor[: self._noisy] = self._tails.floor(batch.risk)
        if batch.heading is not None:
            self._set_out(batch.heading)
        self._evaluate()
        feasible = _least(self._true_slack[:, :-1], None, None, None, False, 1.0) > 1e-6
        least = np.zeros(len(self._floor))
        least[-1 if feasible else 0 :] = 0.1
        slack = np.maximum(self._true_slack, least)
        each = _FIRST_GAP if batch.heading is None else _FIRST_GAP / 2
        self._pair = np.array([slack, each / slack])  # the slacks, and their multipliers
        self._ones = np.ones(len(least))  # a product with these sums quickly
        self.gap = (slack * self._pair[1]).dot(self._ones)  # `error` is never below it
        self._last: tuple[Array, Array, Array] | None = None  # objective, aim and lengths

    def _set_out(self, heading: Array) -> None:
        """Go most of the way to the nearest row, which saves about one iteration."""
        used = self._system.apply(heading)
        rates = used / np.maximum(self._row_slack - self._floor, 1e-9)
        length = _FIRST_STRIDE / _most(rates, 1, None, None, True, 1e-2)
        self.y += length * heading
        self._row_slack -= length * used

    def set_risk(self, risk: float) -> None:
        """Change the risk, keeping the iterates as a warm start."""
        self._risk = risk
        self._floor[: self._noisy] = self._tails.floor(risk)
        self._evaluate()

    def keep(self, programs: Array) -> None:
        """Go on with only these programs, given by their indices."""
        self._system.keep(programs)
        self._pair, self._last = self._pair.take(programs, 1), None
        self.y, self._objective = self.y.take(programs, 0), self._objective.take(programs, 0)
        self.gap, self._total = self.gap[programs], self._total[programs]
        self._row_slack = self._row_slack.take(programs, 0)
        self._true_slack = self._true_slack.take(programs, 0)
        if self._weights is not None:
            self._weights = self._weights[programs]

    @property
    def duals(self) -> Array:
        """The multipliers of the rows."""
        return self._pair[1, :, :-1]

    def advance(self) -> None:
        """One predictor-corrector step."""
        system, pair, noisy, ones = self._system, self._pair, self._noisy, self._ones
        slack, dual, objective = pair[0], pair[1], self._objective
        residual, scaling = self._true_slack - slack, dual / slack
        shape = np.zeros(pair.shape)
        slope, curvature = shape[0], shape[1]
        slope[:, :noisy], curvature[:, :noisy] = self._tails.derivatives(self._row_slack[:, :noisy])
        shape /= self._total[:, None]
        if self._weights is not None:
            shape[:, :, :noisy] *= self._weights
        system.factor(slope, scaling + dual[:, -1:] * curvature)
        if self._quadratic is not None:
            objective = objective - self.y.dot(self._quadratic)
        change = np.empty(pair.shape)
        in_slack, in_dual = change[0], change[1]

        def direction(right: Array, pull: Array) -> tuple[Array, Array, Array]:
            """Fills in `change`. Returns the step, its use of the rows, and the step lengths."""
            step = system.solve(right)
            used = system.apply(step)
            np.subtract(residual, used, in_slack)
            np.subtract(pull, scaling * in_slack, in_dual)
            # The longest, at most 1, that keep the slacks and the multipliers clear of zero.
            return step, used, -0.995 / _least(change / pair, 2, None, None, True, -0.995)

        aim, used, lengths = direction(objective + system.transpose(scaling * residual), -dual)
        change *= lengths
        trial = pair + change
        after = (trial[0] * trial[1]).dot(ones)
        # Complementarity may not outrun the error in the curved constraint.
        of_risk = residual[:, -1]
        lag = np.minimum(np.abs(0.1 * dual[:, -1] * of_risk), self.gap)
        target = np.maximum(after * after / self.gap, lag) / len(ones)
        # The corrector allows for the risk constraint's curvature along the predicted step.
        used *= lengths[0]
        of_risk -= 0.5 * np.minimum((curvature * used * used).dot(ones), 1.0)
        pull = (target[:, None] - in_slack * in_dual) / slack
        right = objective - system.transpose(pull - scaling * residual)
        step, used, lengths = direction(right, pull - dual)
        start, least = self._row_slack, np.minimum(self._true_slack[:, -1], 0.0) - 0.7
        primal = lengths[0]
        for halvings in range(9):
            self._row_slack = start - primal * used
            self._evaluate()
            overshot = self._true_slack[:, -1] < least
            if halvings == 8 or not np.count_nonzero(overshot):
                break
            lengths[:, overshot] *= 0.5
        self.y = self.y + primal * step
        change *= lengths
        pair += change
        self.gap, self._last = (slack * dual).dot(ones), (objective, aim, lengths)

    def error(self) -> Array:
        """An estimate of each program's distance from its optimal value."""
        if self._last is None:
            return np.inf + self.gap
        (objective, aim, lengths), pair = self._last, self._pair
        return (
            self.gap
            + np.abs(_total(objective * aim, 1)) * (1 - _least(lengths, (0, 2)))
            + (np.abs(self._true_slack - pair[0]) * pair[1]).dot(self._ones)
            - _least(self._true_slack, 1, None, None, False, 0.0)
        )

    def _evaluate(self) -> None:
        tails = self._tails.convex(self._row_slack[:, : self._noisy])
        if self._weights is not None:
            tails *= self._weights
        self._total = _total(tails, 1, None, None, False, _SOFTENING * self._risk)
        self._true_slack = self._row_slack - self._floor
        np.log((1 + _SOFTENING) * self._risk / self._total, self._true_slack[:, -1])


def _staged(batch: Batch) -> System:
    from sreach_ros.solver.stages import StagedSystem

    assert batch.stages is not None
    return StagedSystem(batch, batch.stages)


def solve(batch: Batch, stop: Stop) -> tuple[Array, Array]:
    """The last iterate of each program, and which of them stalled short of the optimum."""
    method = InteriorPoint(batch)
    answers, errors = np.empty_like(method.y), np.full(len(method.y), np.inf)
    running = np.arange(len(answers))
    is_rays = batch.lead is not None and len(answers) > 1
    # A quadratic objective is a squared distance, so the error's root must be small.
    tolerance: Any = _TOLERANCE if batch.quadratic is None else 1e-8
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        for left in reversed(range(MOST_ITERATIONS)):
            method.advance()
            if is_rays:
                tolerance = _RAY_TOLERANCE * np.maximum(method.y[:, 0], 1.0)
            is_last = not left or stop()
            if not is_last and np.count_nonzero(method.gap > tolerance) == len(running):
                continue
            errors[running] = error = method.error()
            unfinished = (error > tolerance).nonzero()[0]
            if is_last or not len(unfinished):
                break
            if len(unfinished) < len(running):
                answers[running] = method.y
                running = running[unfinished]
                method.keep(unfinished)
    answers[running] = method.y
    return answers, ~(errors < 20 * _TOLERANCE * (np.maximum(answers[:, 0], 1.0) if is_rays else 1))
