"""Algorithm 1, for every level and step that a problem asks for."""

from collections.abc import Callable

import numpy as np

from sreach_ros.bounds.rows import Rows, build_rows
from sreach_ros.model.problem import Problem
from sreach_ros.numerics import Array, null_space
from sreach_ros.offline.region import Region, Solver, certified, risk_budget, solve_fast
from sreach_ros.offline.vertices import ray_points, support_points
from sreach_ros.sets.polytope import ReachPolytope
from sreach_ros.sets.reach_sets import ReachSets
from sreach_ros.solver import linear_program
from sreach_ros.solver.margin import central_point, safest_point
from sreach_ros.solver.space import Space, build_space
from sreach_ros.stop import Stop


def precompute(problem: Problem, should_stop: Callable[[], bool] | None = None) -> ReachSets:
    """The reach sets of a problem, each vertex with its plan.

    The time limit, a first Ctrl-C or `should_stop` returning True ends the work early. The
    sets are then smaller and as valid, and their `complete` is False.
    """
    solver = linear_program.solve if problem.settings.method == "lp" else solve_fast
    stop = Stop(problem.settings.time_limit, should_stop)
    with stop.on_interrupt():
        return compute_sets(problem, solver, stop)


def compute_sets(problem: Problem, solver: Solver, stop: Stop) -> ReachSets:
    """`precompute`, with the solver for the vertices given outright."""
    settings = problem.settings
    fixed = np.array(settings.slice or [None] * problem.state_size, dtype=float)
    steps = range(problem.horizon if settings.steps == "all" else 1)
    polytopes: list[ReachPolytope] = []
    for step in steps:
        rows = build_rows(problem, step)
        _refuse_unbounded(rows, np.isnan(fixed))
        space = build_space(rows, fixed, prune=solver is solve_fast)
        for level in settings.levels:
            share = stop.share(len(steps) * len(settings.levels) - len(polytopes))
            polytopes.append(_polytope(space, level, solver, share))
    return ReachSets(problem, tuple(polytopes))


def _polytope(space: Space, level: float, solver: Solver, stop: Stop) -> ReachPolytope:
    rows, settings = space.rows, space.rows.problem.settings
    centre = np.zeros(space.basis.shape[1])
    if space.feasible:
        search = central_point if space.free else safest_point
        centre = search(space, risk_budget(level), stop)
        if not certified(space, centre, level):
            centre = safest_point(space, risk_budget(level), stop)
    if not certified(space, centre, level):
        point = space.points(centre)
        best = float(1 - rows.risk(point))
        cause = "stopped before a state was found" if stop.fired else "no state reaches this level"
        note = f"{cause}: the best probability found is {best:.6g}; {rows.explain(point)}"
        nothing = np.zeros((0, len(point)))
        return _stored(rows, level, nothing, not stop.fired, note, best=best)
    y, note, gap = centre[None], "", None
    if space.free and not stop():
        region = Region(space, level, centre, solver, stop)
        if settings.rays is None:
            y, gap = support_points(region, settings)
        else:
            y, note = ray_points(region, settings)
    return _stored(rows, level, space.points(y), not stop.fired, note, gap=gap)


def _stored(
    rows: Rows,
    level: float,
    points: Array,
    complete: bool,
    note: str,
    gap: float | None = None,
    best: float | None = None,
) -> ReachPolytope:
    """The polytope of those points whose recomputed bound reaches the level."""
    problem, probabilities = rows.problem, 1 - rows.risk(points)
    points, probabilities = points[probabilities >= level], probabilities[probabilities >= level]
    shape = (len(points), problem.horizon - rows.step, problem.input_size)
    vertices, plans = points[:, : problem.state_size], points[:, problem.state_size :]
    return ReachPolytope(
        level, rows.step, vertices, plans.reshape(shape), probabilities, complete, note, gap, best
    )


def _refuse_unbounded(rows: Rows, free: Array) -> None:
    """Raise if the state can move for ever in some direction without nearing any row."""
    problem = rows.problem
    lower, upper = problem.tube[rows.step].stated_bounds
    loose = np.flatnonzero(free & ~(np.isfinite(lower) & np.isfinite(upper)))
    if not len(loose):
        return
    from scipy.optimize import nnls

    normals = rows.matrix[:, loose]
    normals = normals[normals.any(axis=1)]
    normals /= np.abs(normals).max(axis=1, keepdims=True)
    unit = np.abs(normals).max(axis=0, initial=1e-100)
    normals /= unit
    unseen = null_space(normals) if len(normals) else np.eye(len(loose))
    if unseen.size:
        direction = unseen[:, 0]
    else:
        # The set is bounded exactly if positive weights make the normals cancel.
        weights = 1 + nnls(normals.T, -normals.sum(axis=0), maxiter=30 * len(normals))[0]
        direction = -weights.dot(normals)
        if np.abs(direction).max() < 1e-9 * weights.max():
            return
    direction = direction / unit
    direction /= np.abs(direction).max()
    terms = ", ".join(
        f"{problem.state_names[index]} {value:+.3g}"
        for index, value in zip(loose, direction, strict=True)
        if abs(value) > 1e-9
    )
    raise problem.origin.error(
        ("tube",),
        f"the reach set at step {rows.step} is unbounded in the direction ({terms}); "
        "expected a tube, or a slice, that bounds every state",
    )
