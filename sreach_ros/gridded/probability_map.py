"""The best open-loop bound at each point of a plane: the baseline of Lesser et al. (2013)."""

from collections.abc import Sequence

import numpy as np

from sreach_ros.bounds.rows import build_rows
from sreach_ros.model.problem import Problem
from sreach_ros.numerics import Array
from sreach_ros.solver.margin import safest_plan
from sreach_ros.stop import Stop


def probability_map(
    problem: Problem, step: int, plane: Sequence[int], through: Array, axes: Sequence[Array]
) -> Array:
    """The bounds for the states that equal `through`, except for `axes` along `plane`."""
    problem.require_convex("a map of the probability")
    rows, values = build_rows(problem, step), np.zeros([len(axis) for axis in axes])
    for index in np.ndindex(values.shape):
        state = through.copy()
        state[list(plane)] = [axis[i] for axis, i in zip(axes, index, strict=True)]
        if problem.tube[step].contains(state):
            values[index] = 1 - rows.risk(safest_plan(rows, state, 0.1, Stop()))
    return values
