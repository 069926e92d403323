"""The linear algebra of one interior-point step on a long horizon, through its stages.

Each row involves the state or the input of one step. With the states as extra unknowns, tied by
the dynamics, the plan's part of the Newton system is banded, and is solved in linear time. The
few other unknowns, and the risk constraint, border it.
"""

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs

from sreach_ros.bounds.constraints import TUBE
from sreach_ros.bounds.rows import Rows
from sreach_ros.numerics import Array
from sreach_ros.solver.newton import RIDGE
from sreach_ros.solver.program import Batch, Stages


def build_stages(rows: Rows, kept: Array, unit: Array, scale: Array) -> Stages:
    """For the rows `kept`, divided by `unit`, where input i is `scale[i]` times its variable."""
    from scipy import sparse  # slow to import, and only long horizons need it

    problem, first = rows.problem, rows.step
    n, m, count = problem.state_size, problem.input_size, problem.horizon - first
    A, B = problem.A[first:], problem.B[first:] * scale.reshape(count, 1, m)
    size, reached = np.zeros(n), np.abs(B).max(axis=(0, 2))
    for _ in range(n):  # a size for each state, so that units do not decide the pivots
        size = np.where(size > 0, size, reached)
        reached = np.abs(A[count // 2]) @ size
    size[size == 0] = 1.0
    block, width = 2 * n + m, 2 * n + m - 1
    u = block * np.arange(count)[:, None] + np.arange(m)
    ties = block * np.arange(count)[:, None] + m + np.arange(n)
    x = ties + n

    def place(i: Array, j: Array) -> Array:
        return j * (3 * width + 1) + 2 * width + i - j

    constant = np.zeros(count * block * (3 * width + 1))
    for i, j, values in (
        (ties[:, :, None], u[:, None], B / size[:, None]),
        (ties[1:, :, None], x[:-1, None], A[1:] * size / size[:, None]),
        (ties, x, -1.0),
    ):
        constant[place(i, j)] = constant[place(j, i)] = values
    constant[place(u, u)] = np.where(scale.reshape(count, m) > 0, 1e-30, 1.0)
    entries, owners, products = [], [], []
    for row, (step, kind, index) in enumerate(rows.labels[kept].tolist()):
        if kind != TUBE:
            unknowns = u[step - first]
            normal = problem.input_set.A[index] * scale.reshape(count, m)[step - first]
        else:  # the first state is no unknown here
            unknowns, normal = (
                x[step - first - 1],
                problem.tube[step].A[index] * size * (step > first),
            )
        used = np.flatnonzero(normal)
        unknowns, normal = unknowns[used], normal[used] / (rows.unit[kept[row]] * unit[row])
        entries.append(place(unknowns[:, None], unknowns).ravel())
        products.append((np.outer(normal, normal) + (RIDGE - 1) * np.diag(normal**2)).ravel())
        owners.append(np.full(len(used) ** 2, row))
    places, which = np.unique(np.concatenate(entries), return_inverse=True)
    scatter = sparse.csr_matrix(
        (np.concatenate(products), (which, np.concatenate(owners))), (len(places), len(kept))
    )
    return Stages(
        width=width,
        constant=constant.reshape(count * block, -1),
        places=places,
        scatter=scatter,
        plan=u.ravel()[scale > 0],
    )


class StagedSystem:
    """A `System` whose factor takes time in proportion to the horizon."""

    def __init__(self, batch: Batch, stages: Stages) -> None:
        count, free = len(batch.objective), batch.matrix.shape[1] - len(stages.plan)
        self._stages, self._matrix = stages, np.ascontiguousarray(batch.matrix[:, free:])
        self._head = np.tile(batch.matrix[:, :free].T, (count, 1, 1))  # (programs, head, rows)
        if batch.lead is not None:
            self._head = np.concatenate([batch.lead[:, None], self._head], axis=1)
        self._gradient = np.zeros(batch.objective.shape)

    def keep(self, programs: Array) -> None:
        self._head, self._gradient = self._head[programs], self._gradient[programs]

    def apply(self, y: Array) -> Array:
        head = self._head.shape[1]
        rows = y[:, head:].dot(self._matrix.T) + (y[:, None, :head] @ self._head)[:, 0]
        return np.column_stack([rows, np.einsum("ij,ij->i", y, self._gradient)])

    def transpose(self, weights: Array) -> Array:
        rows = np.ascontiguousarray(weights[:, :-1])
        both = np.hstack([(self._head @ rows[:, :, None])[:, :, 0], rows.dot(self._matrix)])
        return both + weights[:, -1:] * self._gradient

    def factor(self, slope: Array, weights: Array) -> None:
        stages, (count, head, rows) = self._stages, self._head.shape
        self._gradient = self.transpose(slope)
        band = np.tile(stages.constant.ravel(), (count, 1))
        band[:, stages.places] += stages.scatter.dot(weights[:, :-1].T).T
        band = band.reshape(-1, stages.constant.shape[1]).T
        self._factor, self._pivots, _ = dgbtrf(band, stages.width, stages.width, overwrite_ab=1)
        weighted = self._head * weights[:, None, :-1]
        border = np.empty((count, head + 1, len(stages.plan)))
        border[:, :-1] = weighted.reshape(-1, rows).dot(self._matrix).reshape(border[:, :-1].shape)
        border[:, -1] = self._gradient[:, head:]
        corner = np.empty((count, head + 1, head + 1))
        corner[:, :-1, :-1] = weighted @ self._head.transpose(0, 2, 1)
        corner[:, -1, :-1] = corner[:, :-1, -1] = self._gradient[:, :head]
        corner[:, -1, -1] = -1 / weights[:, -1]
        corner[:, range(head), range(head)] *= RIDGE
        self._border, self._solved = border, self._banded(border)
        self._schur = corner - border @ self._solved.transpose(0, 2, 1)

    def solve(self, right: Array) -> Array:
        head = self._head.shape[1]
        plan = self._banded(right[:, None, head:])
        rest = -self._border @ plan.transpose(0, 2, 1)
        rest[:, :-1, 0] += right[:, :head]
        bordering = np.linalg.solve(self._schur, rest).transpose(0, 2, 1)
        return np.hstack([bordering[:, 0, :-1], (plan - bordering @ self._solved)[:, 0]])

    def _banded(self, right: Array) -> Array:
        """The plan's block solved for right-hand sides (programs, sides, plan)."""
        stages, (count, sides, _) = self._stages, right.shape
        full = np.zeros((sides, count, len(stages.constant)))
        full[:, :, stages.plan] = right.transpose(1, 0, 2)
        width = stages.width
        found = dgbtrs(self._factor, width, width, full.reshape(sides, -1).T, self._pivots)[0]
        return found.T.reshape(full.shape)[:, :, stages.plan].transpose(1, 0, 2)
