"""Every constraint of a problem as one row, affine in the state and the plan, and Boole's bound.

A plan is the inputs of the remaining steps, flattened. A noisy row is divided by its standard
deviation, so it holds when a standard normal variable stays below its slack z. A row that no
noise reaches is a plain linear constraint, called hard here.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from sreach_ros.model.problem import Problem
from sreach_ros.numerics import ROUNDING, Array

_PEAK = float(1 / np.sqrt(2 * np.pi))


def convex_tail(slack: Array) -> Array:
    """The normal tail Q, continued below zero by its tangent: convex, and never below Q."""
    return ndtr(-np.maximum(slack, 0.0)) - _PEAK * np.minimum(slack, 0.0)


def convex_tail_slope(slack: Array) -> Array:
    """How fast `convex_tail` falls. Its curvature is this times max(slack, 0)."""
    return _PEAK * np.exp(-0.5 * np.square(np.clip(slack, 0.0, 30.0)))


@dataclass(frozen=True, eq=False)
class Rows:
    """slack = offset - matrix @ point, where a point is a state followed by its plan."""

    problem: Problem
    step: int
    matrix: Array  # (rows, n + (N - step) m), noisy rows first
    offset: Array  # (rows,)
    noisy: int
    leeway: Array  # (rows,): the most by which a row may truly be broken, through rounding
    labels: Array  # (rows, 3): the step, 1 for the input set or 0 for the tube, the set's row

    @cached_property
    def _rounding(self) -> tuple[Array, Array]:
        return ROUNDING * np.abs(self.matrix), ROUNDING * np.abs(self.offset)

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
        slack = self.safe_slack(points)
        total = ndtr(-slack[..., : self.noisy]).sum(axis=-1)
        holds = slack[..., self.noisy :].min(axis=-1, initial=0.0) >= 0
        return np.where(holds & (total < 1), total, 1.0)

    def certify(self, point: Array) -> tuple[float, bool]:
        """`risk` for one point, in less time, and whether the hard rows hold."""
        slack = self.safe_slack(point)
        if not slack[self.noisy :].min(initial=0.0) >= 0:
            return 1.0, False
        total = float(ndtr(-slack[: self.noisy]).sum())
        return (total if total < 1 else 1.0), True

    def describe(self, row: int) -> str:
        """A row in words, such as "position <= 1 at step 10"."""
        step, is_input, index = self.labels[row].tolist()
        problem = self.problem
        if is_input:
            return f"{problem.input_set.describe_row(index, problem.input_names)} at step {step}"
        return f"{problem.tube[step].describe_row(index, problem.state_names)} at step {step}"

    def explain(self, point: Array) -> str:
        """Which step and constraint a point fails, or spends the most risk on."""
        slack = self.safe_slack(point)
        broken = np.flatnonzero(~(slack[self.noisy :] >= 0))
        if len(broken):
            return f"{self.describe(self.noisy + int(broken[0]))} cannot be met"
        if not self.noisy:
            return "no constraint carries any risk"
        row = int(np.argmin(slack[: self.noisy]))
        return f"{self.describe(row)} uses the most risk ({ndtr(-slack[row]):.3g})"


def build_rows(problem: Problem, step: int = 0) -> Rows:
    """The rows for a state at `step`, by one pass backwards through the dynamics."""
    n, m, horizon = problem.state_size, problem.input_size, problem.horizon
    tube, limits = problem.tube[step:], problem.input_set
    sizes = [len(part.b) for part in tube]
    starts = np.cumsum([0, *sizes])
    count, remaining = int(starts[-1]), horizon - step
    matrix = np.zeros((count + remaining * len(limits.b), n + remaining * m))
    offset = np.concatenate([*(part.b for part in tube), np.tile(limits.b, remaining)])
    normals = np.concatenate([part.A for part in tube])  # each row, as a function of x_k
    lengths = np.linalg.norm(normals, axis=1)
    leeway = np.full(len(offset), np.inf)
    extent = np.abs(offset[:count] / lengths).max(initial=0.0)
    leeway[sizes[0] : count] = 1e3 * ROUNDING * extent * lengths[sizes[0] :]
    variance = np.zeros(count)
    with np.errstate(over="ignore", invalid="ignore"):
        for ahead in reversed(range(remaining)):
            k, later = step + ahead, slice(starts[ahead + 1], count)
            noise, through_F = problem.noise[k], normals[later].dot(problem.F[k])
            matrix[later, n + ahead * m : n + (ahead + 1) * m] = normals[later].dot(problem.B[k])
            offset[later] -= through_F.dot(noise.mean)
            variance[later] += np.square(through_F.dot(noise.factor)).sum(axis=1)
            normals[later] = normals[later].dot(problem.A[k])
    matrix[:count, :n] = normals
    for ahead in range(remaining):
        first = count + ahead * len(limits.b)
        matrix[first : first + len(limits.b), n + ahead * m : n + (ahead + 1) * m] = limits.A
    if not (variance.max(initial=0) < 1e300 and np.abs(matrix).max(initial=0) < 1e150):
        raise problem.origin.error(("horizon",), "the dynamics overflow over this many steps")
    spread = np.zeros(len(offset))
    spread[:count] = np.sqrt(variance)
    unit = np.where(spread > 0, spread, 1.0)
    order = np.argsort(spread == 0, kind="stable")
    sizes += [len(limits.b)] * remaining
    sets = np.repeat(np.arange(len(sizes)), sizes)
    labels = np.column_stack([
        step + sets % (remaining + 1),
        sets > remaining,
        np.arange(len(offset)) - np.cumsum([0, *sizes])[sets],
    ])
    return Rows(
        problem,
        step,
        (matrix / unit[:, None])[order],
        (offset / unit)[order],
        int(np.count_nonzero(spread)),
        np.where(spread > 0, 0.0, leeway)[order],
        labels[order],
    )
