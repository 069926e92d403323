"""How far a problem lets its states and inputs go, and so where a fitted model must hold."""

import numpy as np

from sreach_ros.model.free_space import FreeSpace
from sreach_ros.model.polyhedron import Box
from sreach_ros.model.problem import Problem
from sreach_ros.numerics import Array


def limits(problem: Problem) -> Box:
    """The box around the states and the inputs, (n + m,) each; infinite where it is open.

    The states lie in the tube, and in the polygon and the map of the free space.
    """
    boxes = np.array([each.bounding_box for each in {id(s): s for s in problem.tube}.values()])
    lower, upper = boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)
    if space := problem.free_space:
        for corners in _outlines(space):
            lower[space.plane] = np.maximum(lower[space.plane], corners.min(axis=0))
            upper[space.plane] = np.minimum(upper[space.plane], corners.max(axis=0))
    if not problem.input_size:
        return Box(lower, upper)
    inputs = problem.input_set.bounding_box
    return Box(np.append(lower, inputs.lower), np.append(upper, inputs.upper))


def required_positions(problem: Problem) -> Array:
    """The states on which no fitted motion may depend, as truth values (n,).

    They are those of the free space's plane that have no limit, since a slope's error would have
    none either. A scan needs both, whatever their limits.
    """
    required = np.zeros(problem.state_size, dtype=bool)
    if space := problem.free_space:
        lower, upper = limits(problem)
        required[space.plane] = space.scan | np.isinf(upper - lower)[space.plane]
    return required


def _outlines(space: FreeSpace) -> list[Array]:
    """For each source whose extent is known, corners (count, 2) around what it leaves free."""
    outlines = [np.vstack(space.polygon.rings)] if space.polygon else []
    if space.map and len(space.map.free_corners):
        outlines.append(space.map.free_corners)
    return outlines
