"""The stopping envelope: the floor that a robot may cover under a certified plan."""

from itertools import pairwise

import numpy as np
from scipy.special import ndtri
from shapely.geometry import MultiPoint
from shapely.ops import unary_union

from sreach_ros.model.plan import Plan
from sreach_ros.model.wheeled import WheeledProblem
from sreach_ros.numerics import Array
from sreach_ros.viz import shapes
from sreach_ros.wheels.drive import Start, as_commands, placed
from sreach_ros.wheels.envelope import Envelope


def stopping_envelope(plan: Plan, risk: float, covariance: Array | None = None) -> Array:
    """The closed outline (count, 2) of the floor that a plan may cover, from its own start.

    A wheeled robot's is its envelope. A linear model's disc is swept along ellipses, each of which
    reaches as far as the position strays, in any one direction, with this risk.
    """
    problem, space = plan.problem, plan.problem.free_space
    assert space is not None
    if isinstance(problem, WheeledProblem):
        paths = problem.drive.predict(
            Start(plan.state, covariance), [as_commands(plan.inputs)], risk
        )
        return placed(Envelope(space.footprint, paths).outline(), plan.state)
    error = np.zeros((problem.state_size,) * 2) if covariance is None else covariance
    spreads = max(-float(ndtri(risk)), 0.0)
    path, ellipses = shapes.prediction(
        problem, plan.state, error, plan.inputs, space.plane, spreads
    )
    moves = [MultiPoint(np.vstack(ends)).convex_hull for ends in pairwise([path[:1], *ellipses])]
    return np.array(
        unary_union([move.buffer(space.radius + 1e-6) for move in moves]).exterior.coords
    )
