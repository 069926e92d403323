"""Algorithm 2: the set between two levels, as a Minkowski sum."""

from dataclasses import replace

import numpy as np

from sreach_ros.model.problem import Problem
from sreach_ros.numerics import Array
from sreach_ros.sets.geometry import Frame, corners, hull, hull_is_cheap
from sreach_ros.sets.polytope import ReachPolytope
from sreach_ros.sets.rules import Rule

_MOST_PAIRS = 70_000


def vertex_pairs(wide: Array, narrow: Array) -> Array:
    """The index pairs (count, 2) whose blends are the vertices of the sum, for any weight.

    Where a hull is too costly, these are all pairs or, past a limit, the pairs that are
    extreme along the directions of the vertices, which span part of the sum.
    """
    both = np.vstack([wide, narrow])
    local = Frame.around(both).local(both)
    count = len(wide)
    stacked = None
    if hull_is_cheap(local.shape[1], len(both)):
        stacked = hull(np.column_stack([local, np.arange(len(both)) < count]))
    if stacked is not None:
        # With the two sets in parallel planes, the hull's edges between them are the pairs.
        first, second = np.broadcast_arrays(
            stacked.simplices[:, :, None], stacked.simplices[:, None]
        )
        across = (first < count) & (second >= count)
        pairs = np.unique(np.column_stack([first[across], second[across] - count]), axis=0)
    elif count * len(narrow) <= _MOST_PAIRS:
        pairs = np.indices((count, len(narrow))).reshape(2, -1).T
    else:
        scores = (local.dot(direction) for direction in local)
        pairs = np.unique([(row[:count].argmax(), row[count:].argmax()) for row in scores], axis=0)
    return pairs[corners(wide[pairs[:, 0]] + narrow[pairs[:, 1]])]


def interpolate(
    problem: Problem,
    wide: ReachPolytope,
    narrow: ReachPolytope,
    pairs: Array,
    level: float,
    rule: Rule,
) -> ReachPolytope:
    """The set at a level strictly between those of two sets that are not empty."""
    low, high = rule.height(wide.level), rule.height(narrow.level)
    weight = (high - rule.height(level)) / (high - low)  # the paper's gamma
    i, j = pairs.T

    def blend(first: Array, second: Array) -> Array:
        return second[j] + weight * (first[i] - second[j])

    heights = blend(rule.height(wide.probabilities), rule.height(narrow.probabilities))
    return replace(
        narrow,
        level=level,
        vertices=blend(wide.vertices, narrow.vertices),
        inputs=np.clip(blend(wide.inputs, narrow.inputs), *problem.input_set.stated_bounds),
        probabilities=np.maximum(rule.probability(heights), level),  # equal but for rounding
        draws=np.maximum(wide.draws[i], narrow.draws[j]),
        complete=wide.complete and narrow.complete,
        note="",
        gap=None,
    )
