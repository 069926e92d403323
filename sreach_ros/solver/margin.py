"""Finding a first certified point, and the safest one.

Both maximise a margin t such that the risk would still be met with every noisy slack smaller
by t. That program is feasible from any start, however hopeless the state.
"""

from dataclasses import replace

import numpy as np

from sreach_ros.bounds.rows import Rows
from sreach_ros.numerics import Array
from sreach_ros.solver.interior_point import MOST_ITERATIONS, InteriorPoint
from sreach_ros.solver.program import Batch
from sreach_ros.solver.space import Space, build_space
from sreach_ros.stop import Stop

_LEAST_RISK = 1e-13


def risk_at(space: Space, y: Array, weights: Array | None = None) -> float:
    """The solver's convex bound on the risk at y, with any weights (noisy,) on its terms."""
    tails = space.tails.convex((space.offset - space.matrix.dot(y))[: space.noisy])
    return float(tails.sum() if weights is None else tails.dot(weights))


def central_point(space: Space, risk: float, stop: Stop) -> Array:
    """A point well inside the set at this risk; if there is none, the closest attempt."""
    return _search(space, risk, stop, to_optimum=False)


def safest_point(space: Space, risk: float, stop: Stop, weights: Array | None = None) -> Array:
    """The point of least `risk_at`. `risk` is only a first guess."""
    return _search(space, risk, stop, to_optimum=True, weights=weights)


def safest_plan(rows: Rows, fixed: Array, risk: float, stop: Stop) -> Array:
    """A state and any committed inputs, followed by the safest rest of a plan found in time."""
    space = build_space(rows, fixed)
    y = safest_point(space, risk, stop) if space.feasible else np.zeros(space.basis.shape[1])
    return np.append(fixed, space.points(y)[len(fixed) :])


def margin_batch(space: Space, risk: float, offsets: Array) -> Batch:
    """The program for the margin, once for each set of offsets (count, rows) of a space."""
    count, width = len(offsets), space.matrix.shape[1] + 1
    floor = space.tails.floor(risk / (2 * space.noisy))
    margins = (offsets[:, : space.noisy] - floor).min(axis=1) - 0.02
    start, objective = np.zeros((count, width)), np.eye(1, width).repeat(count, axis=0)
    start[:, 0] = margins - 0.2 * np.abs(margins)
    lead = np.zeros(offsets.shape)
    lead[:, : space.noisy] = 1.0
    return replace(space.batch(risk, objective, start, lead), offset=offsets)


def _search(
    space: Space, risk: float, stop: Stop, to_optimum: bool, weights: Array | None = None
) -> Array:
    size = space.matrix.shape[1]
    best = np.zeros(size)
    if not size or not space.noisy:
        return best
    risk = max(risk, _LEAST_RISK)
    least = risk_at(space, best, weights)
    batch = margin_batch(space, risk, space.offset[None])
    method = InteriorPoint(batch if weights is None else replace(batch, weights=weights[None]))
    for _ in range(2 * MOST_ITERATIONS):
        try:
            with np.errstate(all="ignore"):
                method.advance()
                margin, y, error = method.y[0, 0], method.y[0, 1:], method.error()[0]
        except np.linalg.LinAlgError:
            break
        found = risk_at(space, y, weights)
        if not to_optimum and error < 10 * margin and found < risk:
            return y
        if found <= least:
            best, least = y, found
        if stop() or not error > 1e-7 or least < _LEAST_RISK:
            break
        wanted = min(max(found, _LEAST_RISK), 0.9)
        if error < 1e-5 and (abs(margin) < 1e-3 or wanted == risk):
            break
        # At the least risk the best margin is zero, so aim at the risk just reached.
        if to_optimum and error < 0.3 * abs(margin) and wanted != risk:
            risk = wanted
            method.set_risk(risk)
    return best
