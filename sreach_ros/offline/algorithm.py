"""Algorithm 1: the set at one level and step."""

from dataclasses import replace

import numpy as np

from sreach_ros.bounds.rows import build_rows
from sreach_ros.model.problem import Problem
from sreach_ros.numerics import Array
from sreach_ros.offline.boundedness import refuse_unbounded
from sreach_ros.offline.exact import ExactRegion
from sreach_ros.offline.jobs import Job
from sreach_ros.offline.region import Region, Solver, certified, risk_budget, solve_fast
from sreach_ros.offline.vertices import ray_points, support_points
from sreach_ros.sets.polytope import ReachPolytope
from sreach_ros.solver import linear_program
from sreach_ros.solver.margin import central_point, safest_point
from sreach_ros.solver.rough import rough_point
from sreach_ros.solver.space import Space, build_space
from sreach_ros.stop import Stop


def compute_sets(
    problem: Problem, job: Job, stop: Stop, solver: Solver | None = None
) -> list[ReachPolytope]:
    """A job's sets. `solver` replaces the one that the problem's method has for the vertices."""
    settings = problem.settings
    solver = solver or (linear_program.solve if settings.method == "lp" else solve_fast)
    fixed = problem.fixed_states
    polytopes: list[ReachPolytope] = []
    for step in job.steps:
        rows = build_rows(problem, step)
        refuse_unbounded(rows, np.isnan(fixed))
        space = build_space(rows, fixed, prune=solver is solve_fast)
        share = stop.share(len(job.steps) - len(polytopes))
        like = polytopes[-1].vertices if polytopes and not polytopes[-1].is_empty else None
        centre, inside = _centre(space, job.level, share)
        polytope = _boole_set(space, job.level, centre, solver if inside else None, share, like)
        if settings.method == "exact" and space.feasible and space.noisy:
            polytope = _exact_set(space, centre, polytope, share, like)
        polytopes.append(polytope)
    return polytopes


def _centre(space: Space, level: float, stop: Stop) -> tuple[Array, bool]:
    """A point well inside the Boole set or, if there is none, the safest; and if it is inside."""
    if not space.feasible:
        return np.zeros(space.basis.shape[1]), False
    if space.free:
        centre = _at_given_anchor(space, level, stop)
        if centre is not None:
            return centre, True
        centre = central_point(space, risk_budget(level), stop)
        if certified(space, centre, level):
            return centre, True
    centre = safest_point(space, risk_budget(level), stop)
    return centre, bool(certified(space, centre, level))


def _at_given_anchor(space: Space, level: float, stop: Stop) -> Array | None:
    """A point with the given anchor's state, if that is far enough inside to be the centre."""
    settings, risk = space.rows.problem.settings, risk_budget(level)
    if isinstance(settings.anchor, str):
        return None
    head, plans = space.at_state(np.array(settings.anchor))
    if plans.offset[plans.noisy :].min(initial=1.0) < 0.01:
        return None
    # Other directions follow the ellipsoid around the centre, which a rough one would flatten.
    plan = rough_point(plans, risk) if settings.rays is not None and space.free <= 2 else None
    y = np.concatenate([head, central_point(plans, risk, stop) if plan is None else plan])
    return y if certified(space, y, 1 - 0.97 * risk) else None


def _boole_set(
    space: Space, level: float, centre: Array, solver: Solver | None, stop: Stop, like: Array | None
) -> ReachPolytope:
    """Without a solver, the centre alone."""
    y, note, gap = centre[None], "", None
    if solver and space.free and not stop():
        y, note, gap = _outline(Region(space, level, centre, solver, stop), like)
    probabilities = 1 - space.rows.risk(space.points(y))
    return _polytope(space, level, y, probabilities, np.zeros(len(y), dtype=int), stop, note, gap)


def _exact_set(
    space: Space, centre: Array, boole: ReachPolytope, stop: Stop, like: Array | None
) -> ReachPolytope:
    """The set under the true probability, or Boole's set where that is the larger."""
    if stop():
        return replace(boole, complete=False)
    if not space.rows.is_normal:
        note = "feedback on an uncertain state has no known joint law, so this is Boole's set"
        return replace(boole, note=boole.note or note)
    # Points retreat towards the centre, and give up less ground the safer that is.
    centre = centre + 0.9 * (safest_point(space, risk_budget(boole.level), stop) - centre)
    region = ExactRegion(space, boole.level, centre, stop)
    y, note, gap = centre[None], "", None
    if space.free and region.holds(y)[0]:
        y, note, gap = _outline(region, like)
    exact = _polytope(space, boole.level, *region.certify(y), stop, note, gap)
    if boole.is_empty:
        return exact
    smaller = (exact.dimension, exact.volume or 0) < (boole.dimension, boole.volume or 0)
    return replace(boole, complete=exact.complete) if smaller else exact


def _outline(region: Region, like: Array | None) -> tuple[Array, str, float | None]:
    """The boundary points, a note for the user, and the gap that remains."""
    settings = region.space.rows.problem.settings
    if settings.rays is not None:
        return *ray_points(region, settings), None
    y, gap = support_points(region, settings, like)
    return y, "", gap


def _polytope(
    space: Space,
    level: float,
    y: Array,
    probabilities: Array,
    draws: Array,
    stop: Stop,
    note: str,
    gap: float | None,
) -> ReachPolytope:
    """The polytope of those points whose recomputed probability reaches the level."""
    rows, points, best = space.rows, space.points(y), None
    kept = probabilities >= level
    if not kept.any():
        best, gap = float(probabilities.max()), None
        cause = "stopped before a state was found" if stop.fired else "no state reaches this level"
        blame = rows.explain(points[probabilities.argmax()])
        note = f"{cause}: the best probability found is {best:.6g}; {blame}"
    problem, points = rows.problem, points[kept]
    shape = (len(points), problem.horizon - rows.step, problem.input_size)
    return ReachPolytope(
        level=level,
        step=rows.step,
        vertices=points[:, : problem.state_size],
        inputs=points[:, problem.state_size :].reshape(shape),
        probabilities=probabilities[kept],
        draws=draws[kept],
        complete=not stop.fired,
        note=note,
        gap=gap,
        best_probability=best,
    )
