"""A primal-dual interior-point method (Mehrotra's) that advances a whole batch at once.

The risk constraint enters as log(sum of tails / risk) <= 0, which keeps Newton's method well
scaled down to the smallest risks. Each noisy row also gets the linear bound that the constraint
implies, so that no step jumps across a row whose tail is still flat. Iterates may be slightly
infeasible: callers certify, and pull in, what they keep.
"""

import numpy as np

from sreach_ros.numerics import Array
from sreach_ros.solver.program import Batch
from sreach_ros.stop import Stop

MOST_ITERATIONS = 80
_TOLERANCE = 1e-5
_RAY_TOLERANCE = 1e-4  # a ray's end cannot slide along the boundary as a support point can
_SOFTENING = 1.0  # keeps the logarithm finite, and nearly linear, where little risk is used
_TABLE_ENTRIES = 1_500_000


class InteriorPoint:
    """The iterates of a batch. The last column of `_slack` and `_dual` is the risk constraint."""

    _true_slack: Array  # at y itself; `_slack` differs from it while y is infeasible
    _total: Array

    def __init__(self, batch: Batch) -> None:
        self._matrix, self._offset, self._noisy = batch.matrix, batch.offset, batch.noisy
        self._lead, self._objective = batch.lead, batch.objective
        self._tails, self._quadratic = batch.tails, batch.quadratic
        count, (rows, size) = len(batch.objective), batch.matrix.shape
        if count == 1 and batch.lead is not None:  # a lone program's lead is a plain column
            self._matrix, self._lead = np.hstack([batch.lead.T, batch.matrix]), None
        self._weights = np.ones((count, 1)) if batch.weights is None else batch.weights
        self._outer = None
        if count > 1 and rows * size * size <= _TABLE_ENTRIES:
            self._outer = (batch.matrix[:, :, None] * batch.matrix[:, None, :]).reshape(rows, -1)
        self._floor = np.zeros(rows)
        self.y = np.tile(batch.start, (count, 1))
        self._row_slack = self._offset - self._apply(self.y)
        self.set_risk(batch.risk)
        least = 0.1 if self._true_slack[:, :-1].min(initial=1.0) <= 1e-6 else 1e-6
        self._slack = np.maximum(self._true_slack, least)
        self._slack[:, -1] = np.maximum(self._slack[:, -1], 0.1)
        self._dual = 0.3 / self._slack
        self.error = np.full(count, np.inf)  # estimates the distance from the optimal value

    def set_risk(self, risk: float) -> None:
        """Change the risk, keeping the iterates as a warm start."""
        self._risk = risk
        self._floor[: self._noisy] = self._tails.floor(risk)
        self._evaluate()

    def keep(self, programs: Array) -> None:
        """Go on with only these programs."""
        self.y, self._objective = self.y[programs], self._objective[programs]
        self._slack, self._dual = self._slack[programs], self._dual[programs]
        self._row_slack, self._true_slack = self._row_slack[programs], self._true_slack[programs]
        self._total, self.error = self._total[programs], self.error[programs]
        self._weights = self._weights[programs]
        if self._lead is not None:
            self._lead = self._lead[programs]

    @property
    def duals(self) -> Array:
        """The multipliers of the rows."""
        return self._dual[:, :-1]

    def advance(self) -> None:
        """One predictor-corrector step."""
        slack, dual, noisy = self._slack, self._dual, self._noisy
        residual = self._true_slack - slack
        scaling = dual / slack
        slope, curvature = np.zeros((2, *self._row_slack.shape))
        share = self._weights / self._total[:, None]
        falling, bending = self._tails.derivatives(self._row_slack[:, :noisy])
        slope[:, :noisy], curvature[:, :noisy] = falling * share, bending * share
        gradient = self._transpose(slope)
        hessian = self._gram(scaling[:, :-1] + dual[:, -1:] * curvature)
        hessian += (scaling[:, -1:] * gradient)[:, :, None] * gradient[:, None, :]
        objective = self._objective
        if self._quadratic is not None:
            hessian += self._quadratic
            objective = objective - self.y.dot(self._quadratic)
        diagonal = hessian.reshape(len(hessian), -1)[:, :: hessian.shape[1] + 1]
        diagonal *= 1 + 1e-13
        diagonal += 1e-30

        def direction(pull: Array | float) -> tuple[Array, Array, Array, Array]:
            push = pull - scaling * residual
            right = objective - self._transpose(push[:, :-1] + push[:, -1:] * slope)
            step = np.linalg.solve(hessian, right[:, :, None])[:, :, 0]
            used = self._apply(step)
            d_slack = residual.copy()
            d_slack[:, :-1] -= used
            d_slack[:, -1] -= np.einsum("ij,ij->i", gradient, step)
            return step, used, d_slack, pull - dual - scaling * d_slack

        gap = np.einsum("ij,ij->i", slack, dual)
        step, used, d_slack, d_dual = direction(0.0)
        predicted = np.abs(np.einsum("ij,ij->i", objective, step))
        primal, reach = _step_length(slack, d_slack), _step_length(dual, d_dual)
        after = np.einsum("ij,ij->i", slack + primal * d_slack, dual + reach * d_dual)
        # Complementarity may not outrun the error in the curved constraint.
        lag = 0.1 * dual[:, -1] * np.abs(residual[:, -1])
        target = np.maximum(gap * (after / gap) ** 2, np.minimum(lag, gap)) / slack.shape[1]
        # The corrector allows for the risk constraint's curvature along the predicted step.
        bend = np.einsum("ij,ij->i", curvature, np.square(primal * used))
        residual[:, -1] -= 0.5 * np.minimum(bend, 1.0)
        second_order = primal * reach * d_slack * d_dual
        step, used, d_slack, d_dual = direction((target[:, None] - second_order) / slack)
        primal, reach = _step_length(slack, d_slack), _step_length(dual, d_dual)
        start, excess = self._row_slack, np.minimum(self._true_slack[:, -1], 0.0)
        for _ in range(8):
            self._row_slack = start - primal * used
            self._evaluate()
            overshot = self._true_slack[:, -1] < excess - 0.7
            if not overshot.any():
                break
            primal[overshot] *= 0.5
            reach[overshot] *= 0.5
        else:
            self._row_slack = start - primal * used
            self._evaluate()
        self.y = self.y + primal * step
        self._slack, self._dual = slack + primal * d_slack, dual + reach * d_dual
        self.error = (
            np.einsum("ij,ij->i", self._slack, self._dual)
            + predicted * (1 - np.minimum(primal, reach)[:, 0])
            + np.einsum("ij,ij->i", np.abs(self._true_slack - self._slack), self._dual)
            - np.minimum(self._true_slack.min(axis=1), 0.0)
        )

    def _evaluate(self) -> None:
        tails = self._weights * self._tails.convex(self._row_slack[:, : self._noisy])
        self._total = tails.sum(axis=1) + _SOFTENING * self._risk
        self._true_slack = np.empty((len(tails), len(self._floor) + 1))
        self._true_slack[:, :-1] = self._row_slack - self._floor
        self._true_slack[:, -1] = np.log((1 + _SOFTENING) * self._risk / self._total)

    def _apply(self, y: Array) -> Array:
        if self._lead is None:
            return y.dot(self._matrix.T)
        return y[:, 1:].dot(self._matrix.T) + y[:, :1] * self._lead

    def _transpose(self, weights: Array) -> Array:
        shared = weights.dot(self._matrix)
        if self._lead is None:
            return shared
        first = np.einsum("ij,ij->i", weights, self._lead)
        return np.concatenate([first[:, None], shared], axis=1)

    def _gram(self, weights: Array) -> Array:
        count, size = len(weights), self._matrix.shape[1]
        if count == 1:
            shared = (self._matrix.T * weights).dot(self._matrix)[None]
        elif self._outer is not None:
            shared = weights.dot(self._outer).reshape(count, size, size)
        else:
            shared = np.array([(self._matrix.T * row).dot(self._matrix) for row in weights])
        if self._lead is None:
            return shared
        gram = np.empty((count, size + 1, size + 1))
        gram[:, 1:, 1:] = shared
        gram[:, 0, :] = gram[:, :, 0] = self._transpose(weights * self._lead)
        return gram


def _step_length(value: Array, change: Array) -> Array:
    """The longest step, at most 1, that keeps each program's values clear of zero."""
    return 0.995 / np.maximum(-(change / value).min(axis=1, keepdims=True), 0.995)


def solve(batch: Batch, stop: Stop) -> tuple[Array, Array]:
    """The last iterate of each program, and which of them stalled short of the optimum."""
    method = InteriorPoint(batch)
    answers, errors = method.y.copy(), method.error.copy()
    running = np.arange(len(answers))
    tolerance = _RAY_TOLERANCE if batch.lead is not None and len(answers) > 1 else _TOLERANCE
    if batch.quadratic is not None:  # a squared distance, so the error's root must be small
        tolerance = 1e-8
    for _ in range(MOST_ITERATIONS):
        try:
            with np.errstate(all="ignore"):
                method.advance()
        except np.linalg.LinAlgError:
            break
        answers[running], errors[running] = method.y, method.error
        unfinished = method.error > tolerance
        if not unfinished.any() or stop():
            break
        if not unfinished.all():
            running = running[unfinished]
            method.keep(unfinished)
    return answers, ~(errors < 20 * _TOLERANCE)
