"""Every constraint of a problem as one row, affine in the state and the plan, and Boole's bound.

A plan is the inputs of the remaining steps, flattened. A noisy row is divided by its standard
deviation, so it holds when a variable of unit variance stays below its slack z. A row that no
noise reaches is a plain linear constraint, called hard here. Under feedback each input limit
is both: hard for the planned input, and noisy for the corrected one.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from sreach_ros.bounds.deviation import INPUT, SATURATION, TUBE, all_sources, closed_loop_spread
from sreach_ros.bounds.tails import NORMAL, Tails, WidenedTails
from sreach_ros.model.problem import Problem
from sreach_ros.numerics import ROUNDING, Array, square_root


@dataclass(frozen=True, eq=False)
class Rows:
    """slack = offset - matrix @ point, where a point is a state followed by its plan."""

    problem: Problem
    step: int
    matrix: Array  # (rows, n + (N - step) m), noisy rows first
    offset: Array  # (rows,)
    noisy: int
    unit: Array  # (rows,): what each was divided by
    leeway: Array  # (rows,): the most by which a row may truly be broken, through rounding
    labels: Array  # (rows, 3): the step, the kind of row, and the row of its set
    error: Array | None  # a square root of the covariance of the state's error
    tails: Tails

    @cached_property
    def _rounding(self) -> tuple[Array, Array]:
        matrix, offset = ROUNDING * np.abs(self.matrix), ROUNDING * np.abs(self.offset)
        terms = np.add.reduce(matrix > 0, 1)
        # A plain bound on a present state or an input is compared exactly.
        plain = np.isinf(self.leeway) & (terms == 1) & (np.add.reduce(matrix, 1) == ROUNDING)
        matrix[plain], offset[plain] = 0.0, 0.0
        # Sums that cancel near zero keep the rounding of the values that they came from.
        mixed, size = (self.leeway > 0) & (terms > 1), np.abs(self.box)
        return matrix, offset + mixed * matrix.dot(np.minimum(np.maximum(size[0], size[1]), 1.0))

    @cached_property
    def box(self) -> Array:
        """Bounds (2, size) on a point: those stated for the state, and the inputs' own."""
        return self._with_plan(
            self.problem.tube[self.step].stated_bounds, self.problem.input_set.bounding_box
        )

    @cached_property
    def clipping(self) -> Array:
        """The bounds (2, size) that a point is clipped to: only those stated for the inputs."""
        anywhere = [[-np.inf] * self.problem.state_size, [np.inf] * self.problem.state_size]
        return self._with_plan(anywhere, self.problem.input_set.stated_bounds)

    def _with_plan(self, state: Any, inputs: Any) -> Array:
        return np.concatenate(
            [state, *[np.array(inputs)] * (self.problem.horizon - self.step)], axis=1
        )

    @cached_property
    def noise(self) -> Array:
        """The noisy rows' unit normals in the space of independent draws of unit variance."""
        effects = all_sources(self.problem, self.step, self.labels[: self.noisy], self.error)
        noise = np.hstack([effect for _, effect in effects])
        return noise / np.linalg.norm(noise, axis=1, keepdims=True)

    @property
    def is_normal(self) -> bool:
        """Whether the noisy rows are jointly normal, with the correlations that `noise` gives."""
        return self.tails is NORMAL

    def allowance(self, points: Array) -> Array:
        """How far rounding can move each slack."""
        matrix, offset = self._rounding
        return matrix.dot(np.abs(points).T).T + offset

    def slack(self, points: Array) -> Array:
        """The slack of every row, for one point or an array (count, size) of them."""
        return self.offset - self.matrix.dot(points.T).T

    def safe_slack(self, points: Array) -> Array:
        """The slack that certificates use.

        Rounding counts against a noisy row. A hard row is forgiven it, so that a state on a
        boundary or a flat set can pass, unless unstable dynamics have amplified it.
        """
        allowance = self.allowance(points)
        return self.slack(points) + np.minimum(allowance, self.leeway - allowance)

    def risk(self, points: Array) -> Array:
        """Boole's upper bound on the risk of each point; 1 if a hard row fails or is NaN."""
        return self.certify_many(points)[0]

    def hard_rows_hold(self, slack: Array) -> Array:
        """Whether these safe slacks meet every hard row."""
        return slack[..., self.noisy :].min(axis=-1, initial=0.0) >= 0

    def certify(self, point: Array) -> tuple[float, bool]:
        """`risk` for one point, in less time, and whether the hard rows hold."""
        slack = self.safe_slack(point)
        if not self.hard_rows_hold(slack):
            return 1.0, False
        total = float(self.tails.upper(slack[: self.noisy]).sum())
        return (total if total < 1 else 1.0), True

    def certify_many(self, points: Array) -> tuple[Array, Array]:
        """`certify` for points (count, size)."""
        slack = self.safe_slack(points)
        hold = self.hard_rows_hold(slack)
        total = self.tails.upper(slack[..., : self.noisy]).sum(axis=-1)
        return np.where(hold & (total < 1), total, 1.0), hold

    def slices(self, count: int) -> list[slice]:
        """Slices of this many points, each so short that its slacks stay in the cache."""
        size = 1 + 40_000 // sum(self.matrix.shape)
        return [slice(first, min(first + size, count)) for first in range(0, count, size)]

    def starts_in_tube(self, point: Array) -> bool:
        """Whether the point's state lies in the tube's set for this step."""
        first = (self.labels[:, 0] == self.step) & (self.labels[:, 1] == TUBE)
        return bool((self.safe_slack(point)[first] >= 0).all())

    def limiting(self, point: Array) -> tuple[int | None, str | None, str]:
        """The step and constraint that a point fails or spends the most risk on, and a phrase."""
        slack = self.safe_slack(point)
        broken = np.flatnonzero(~(slack[self.noisy :] >= 0))
        if not len(broken) and not self.noisy:
            return None, None, "no constraint carries any risk"
        tails = self.tails.upper(slack[: self.noisy])
        row = (
            self.noisy + broken[0] if len(broken) else np.lexsort((slack[: self.noisy], -tails))[0]
        )
        step, kind, index = self.labels[row].tolist()
        if kind != TUBE:
            constraint = self.problem.input_set.describe_row(index, self.problem.input_names)
        else:
            constraint = self.problem.tube[step].describe_row(index, self.problem.state_names)
        fate = "is not met" if len(broken) else f"uses the most risk ({tails[row]:.3g})"
        return step, constraint, f"{constraint} at step {step} {fate}"

    def explain(self, point: Array) -> str:
        """`limiting` in words alone."""
        return self.limiting(point)[2]


def build_rows(problem: Problem, step: int = 0, covariance: Array | None = None) -> Rows:
    """The rows for a state at `step`, by one pass backwards through the dynamics.

    `covariance` is that of the state's error, by default the problem's.
    """
    covariance = problem.initial_covariance if covariance is None else covariance
    error = None if covariance is None else square_root(covariance)
    n, m, remaining = problem.state_size, problem.input_size, problem.horizon - step
    tube, limits, labels = problem.tube[step:], problem.input_set, _labels(problem, step)
    starts = [0, *accumulate(len(part.b) for part in tube)]
    count = starts[-1]
    matrix = np.zeros((len(labels), n + remaining * m))
    offset = np.concatenate([*(part.b for part in tube), limits.b[labels[count:, 2]]])
    normals = np.concatenate([part.A for part in tube])  # each row, as a function of x_k
    lengths = np.sqrt(np.add.reduce(normals * normals, 1))
    leeway = np.full(len(offset), np.inf)
    extent = np.abs(offset[:count] / lengths).max(initial=0.0)
    leeway[starts[1] : count] = 1e3 * ROUNDING * extent * lengths[starts[1] :]
    variance, each_source = np.zeros(len(offset)), np.ones(problem.F.shape[2])
    with np.errstate(over="ignore", invalid="ignore"):
        for ahead in reversed(range(remaining)):
            k, first, column = step + ahead, starts[ahead + 1], n + ahead * m
            noise, later = problem.noise[k], normals[first:]
            through_F = later.dot(problem.F[k])
            matrix[first:count, column : column + m] = later.dot(problem.B[k])
            offset[first:count] -= through_F.dot(noise.mean)
            if problem.gain is None:
                variance[first:count] += np.square(through_F.dot(noise.factor)).dot(each_source)
            normals[first:] = later.dot(problem.A[k])
        if problem.gain is not None:
            spread = closed_loop_spread(problem, step, labels, error)
        else:
            if error is not None:
                variance[:count] += np.square(normals.dot(error)).sum(axis=1)
            spread = np.sqrt(variance)
    matrix[:count, :n] = normals
    columns = n + (labels[count:, :1] - step) * m + np.arange(m)
    matrix[np.arange(count, len(labels))[:, None], columns] = limits.A[labels[count:, 2]]
    if not (spread.max(initial=0) < 1e150 and np.abs(matrix).max(initial=0) < 1e150):
        raise problem.origin.error(("horizon",), "the dynamics overflow over this many steps")
    is_hard = spread == 0
    order, noisy = is_hard.argsort(kind="stable"), int(np.count_nonzero(spread))
    unit, labels, leeway = (spread + is_hard)[order], labels.take(order, 0), leeway[order]
    matrix, leeway[:noisy] = matrix.take(order, 0), 0.0
    matrix /= unit[:, None]
    tails = _tails(problem, step, labels[:noisy], error)
    return Rows(
        problem, step, matrix, offset[order] / unit, noisy, unit, leeway, labels, error, tails
    )


def _labels(problem: Problem, step: int) -> Array:
    """The tube's rows by step, then those of the inputs, then those of their saturation."""
    limits = len(problem.input_set.b)
    sets = [(k, TUBE, len(problem.tube[k].b)) for k in range(step, problem.horizon + 1)]
    sets += [(k, INPUT, limits) for k in range(step, problem.horizon)]
    if problem.gain is not None:
        sets += [(k, SATURATION, limits) for k in range(step + 1, problem.horizon)]
    table = np.array(sets)
    sizes = table[:, 2]
    labels = table.repeat(sizes, axis=0)
    labels[:, 2] = np.arange(len(labels)) - (sizes.cumsum() - sizes).repeat(sizes)
    return labels


def _tails(problem: Problem, step: int, labels: Array, error: Array | None) -> Tails:
    widened = problem.gain is not None and error is not None and bool(error.any())
    if len(labels) and not problem.is_gaussian:
        from sreach_ros.bounds.tabulated import tabulated_tails

        return tabulated_tails(problem, step, labels, error, widened)
    return WidenedTails() if widened else NORMAL
