"""The certified plan whose next input is closest to a command."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from sreach_ros.bounds.rows import Rows
from sreach_ros.numerics import Array
from sreach_ros.solver import interior_point
from sreach_ros.solver.margin import central_point
from sreach_ros.solver.space import build_space
from sreach_ros.stop import Stop

_PULLS = np.append(0.0, np.logspace(-7, 0, 22))[:, None]
_NEARLY = 0.02  # of the input range: an answer this close may stand for the command itself


def closest_plan(
    rows: Rows, fixed: Array, command: Array, risk: float, guesses: Iterable[Array], stop: Stop
) -> Array | None:
    """A point that begins with `fixed` and meets the risk by Boole's bound; None if none is found.

    The input after `fixed` is the command itself if some such point has it, and otherwise the
    nearest one that does. `guesses` are points to try first, with the command put in.
    """
    place = slice(len(fixed), len(fixed) + len(command))

    def with_command(point: Array) -> Array | None:
        point = np.concatenate([fixed, command, point[place.stop :]])
        return point if rows.certify(point)[0] <= risk else None

    for guess in guesses:
        if (passed := with_command(guess)) is not None:
            return passed
    space, budget = build_space(rows, fixed), risk * (1 - 3e-6)
    if not space.feasible:
        return None
    centre = central_point(space, budget, stop)
    if rows.certify(inside := space.points(centre))[0] > risk:
        return None
    if (passed := with_command(inside)) is not None or not len(centre):
        return inside if passed is None else passed
    reach = float(np.linalg.norm(space.basis[place], axis=1).max()) or 1.0
    moves, wanted = space.basis[place] / reach, (command - space.origin[place]) / reach
    weight = 1 / max(1.0, float(np.abs(wanted).max()))  # keeps a wild command's program in scale
    batch = space.batch(budget, weight * wanted.dot(moves)[None], centre)
    y = interior_point.solve(
        replace(batch, stages=None, quadratic=weight * moves.T.dot(moves)), stop
    )[0][0]
    points = space.points(y + _PULLS * (centre - y)) if np.isfinite(y).all() else inside[None]
    nearest = next((point for point in points if rows.certify(point)[0] <= risk), inside)
    # Beside an input of far larger range, the solver hardly sees a change in a small one.
    for index, value in enumerate(np.clip(command, *rows.clipping[:, place]), start=place.start):
        restored = np.concatenate([nearest[:index], [value], nearest[index + 1 :]])
        nearest = restored if rows.certify(restored)[0] <= risk else nearest
    # Near a corner of a tail, the solver's smooth bound refuses plans that are certified.
    if np.abs(nearest[place] - command).max() > _NEARLY * reach and rows.problem.is_gaussian:
        return nearest
    if (passed := with_command(nearest)) is None:
        pinned = build_space(rows, np.append(fixed, command))
        if pinned.feasible:
            passed = with_command(pinned.points(central_point(pinned, budget, stop)))
    return nearest if passed is None else passed
