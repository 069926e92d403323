"""The certified plan nearest to a target, by the interior-point solver."""

from dataclasses import replace

import numpy as np

from sreach_ros.bounds.rows import Rows
from sreach_ros.numerics import Array
from sreach_ros.solver import interior_point
from sreach_ros.solver.margin import central_point
from sreach_ros.solver.space import build_space
from sreach_ros.solver.target import Target
from sreach_ros.stop import Stop

_PULLS = np.append(0.0, np.logspace(-7, 0, 22))[:, None]  # shares of the way to the centre
_BUDGET = 1 - 3e-6  # of the risk, which leaves the solver room for its own error


def inner_point(rows: Rows, fixed: Array, risk: float, stop: Stop) -> Array | None:
    """A point that begins with `fixed` and meets the risk with room to spare, if there is one."""
    space = build_space(rows, fixed)
    if not space.feasible:
        return None
    point = space.points(central_point(space, risk * _BUDGET, stop))
    point[: len(fixed)] = fixed
    return point if rows.certify(point).risk <= risk else None


def project(rows: Rows, fixed: Array, target: Target, risk: float, stop: Stop) -> Array | None:
    """The cheapest point that begins with `fixed` and meets the risk, if there is one."""
    space, budget = build_space(rows, fixed), risk * _BUDGET
    if not space.feasible:
        return None
    centre = central_point(space, budget, stop)
    if rows.certify(inside := space.points(centre)).risk > risk:
        return None
    if not len(centre):
        return inside
    entries, roots = len(fixed) + np.flatnonzero(target.weights), np.sqrt(target.weights)
    roots, inputs = roots[entries - len(fixed)], target.inputs[entries - len(fixed)]
    roots = roots / (float(np.linalg.norm(space.basis[entries], axis=1).max()) or 1.0)
    moves, wanted = roots[:, None] * space.basis[entries], roots * (inputs - space.origin[entries])
    weight = 1 / max(1.0, float(np.abs(wanted).max()))  # keeps a wild command's program in scale
    batch = space.batch(budget, weight * wanted.dot(moves)[None], centre)
    batch = replace(batch, stages=None, quadratic=weight * moves.T.dot(moves))
    (y,), _ = interior_point.solve(batch, stop)
    points = space.points(y + _PULLS * (centre - y)) if np.isfinite(y).all() else inside[None]
    return next((point for point in points if rows.certify(point).risk <= risk), inside)
