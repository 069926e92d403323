"""Algorithm 1: the set at one level and step."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sreach_ros.bounds.rows import build_rows
from sreach_ros.model.problem import Problem
from sreach_ros.numerics import Array
from sreach_ros.offline.boundedness import refuse_unbounded
from sreach_ros.offline.exact import ExactRegion
from sreach_ros.offline.jobs import Job
from sreach_ros.offline.region import Certified, Region, Solver, certified, risk_budget, solve_fast
from sreach_ros.offline.vertices import Outline, ray_points, support_points
from sreach_ros.sets.polytope import ReachPolytope
from sreach_ros.solver import linear_program
from sreach_ros.solver.margin import central_point, safest_point
from sreach_ros.solver.rough import rough_point
from sreach_ros.solver.space import Space, build_space
from sreach_ros.stop import Stop


class _Centre(NamedTuple):
    y: Array
    inside: bool  # whether Boole's bound certifies it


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
        if inside:
            polytope = _boole_set(space, job.level, centre, solver, share, like)
        else:
            polytope = _polytope(space, job.level, _by_boole(space, centre[None]), share)
        if settings.method == "exact" and space.feasible and space.noisy:
            polytope = _exact_set(space, centre, polytope, share, like)
        polytopes.append(polytope)
    return polytopes


def _centre(space: Space, level: float, stop: Stop) -> _Centre:
    """A point well inside the Boole set or, if there is none, the safest."""
    if not space.feasible:
        return _Centre(np.zeros(space.basis.shape[1]), inside=False)
    if space.free:
        centre = _at_given_anchor(space, level, stop)
        if centre is not None:
            return _Centre(centre, inside=True)
        centre = central_point(space, risk_budget(level), stop)
        if certified(space, centre, level):
            return _Centre(centre, inside=True)
    centre = safest_point(space, risk_budget(level), stop)
    return _Centre(centre, inside=bool(certified(space, centre, level)))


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
    space: Space, level: float, centre: Array, solver: Solver, stop: Stop, like: Array | None
) -> ReachPolytope:
    """The set under Boole's bound, from a centre inside it."""
    outline = Outline(centre[None])
    if space.free and not stop():
        outline = _outline(Region(space, level, centre, solver, stop), like)
    return _polytope(space, level, _by_boole(space, outline.y), stop, outline.note, outline.gap)


def _by_boole(space: Space, y: Array) -> Certified:
    return Certified(y, 1 - space.rows.risk(space.points(y)), draws=np.zeros(len(y), dtype=int))


def _exact_set(
    space: Space, centre: Array, boole: ReachPolytope, stop: Stop, like: Array | None
) -> ReachPolytope:
    """The set under the true probability, or Boole's set where that is the larger."""
    if stop():
        return replace(boole, complete=False)
    if not space.rows.is_normal:
        note = "feedback on an uncertain state has no known joint law, so this is Boole's set"
        return replace(boole, note=boole.note or note)
    level = boole.level
    safest = safest_point(space, risk_budget(level), stop)
    if boole.is_empty or not space.free:
        likeliest = ExactRegion(space, level, safest, stop).likeliest()
        region = ExactRegion(space, level, likeliest, stop)
        if not space.free or not region.holds(likeliest[None])[0]:
            exact = _polytope(space, level, region.certify_point(likeliest), stop)
            is_worse = exact.probabilities.sum() < boole.probabilities.sum()
            return replace(boole, complete=exact.complete) if is_worse else exact
    else:  # points retreat towards the centre, and give up less ground the safer that is
        region = ExactRegion(space, level, centre + 0.9 * (safest - centre), stop)
    outline = _outline(region, like)
    exact = _polytope(space, level, region.certify(outline.y), stop, outline.note, outline.gap)
    smaller = (exact.dimension, exact.volume or 0) < (boole.dimension, boole.volume or 0)
    return replace(boole, complete=exact.complete) if smaller else exact


def _outline(region: Region, like: Array | None) -> Outline:
    settings = region.space.rows.problem.settings
    if settings.rays is not None:
        return ray_points(region, settings)
    return support_points(region, settings, like)


def _polytope(
    space: Space,
    level: float,
    found: Certified,
    stop: Stop,
    note: str = "",
    gap: float | None = None,
) -> ReachPolytope:
    """The polytope of those points whose recomputed probability reaches the level."""
    rows, points, best = space.rows, space.points(found.y), None
    kept = found.probabilities >= level
    if not kept.any():
        best, gap = float(found.probabilities.max()), None
        note = _why_empty(space, points[found.probabilities.argmax()], best, stop)
    problem, points = rows.problem, points[kept]
    shape = (len(points), problem.horizon - rows.step, problem.input_size)
    return ReachPolytope(
        level=level,
        step=rows.step,
        vertices=points[:, : problem.state_size],
        inputs=points[:, problem.state_size :].reshape(shape),
        probabilities=found.probabilities[kept],
        draws=found.draws[kept],
        complete=not stop.fired,
        note=note,
        gap=gap,
        best_probability=best,
    )


def _why_empty(space: Space, point: Array, best: float, stop: Stop) -> str:
    """Only constraints that no noise reaches can prove that no state has the level."""
    rows, problem = space.rows, space.rows.problem
    finding = f"the best probability found is {best:.6g}; {rows.explain(point)}"
    if stop.fired:
        return f"stopped before a state was found: {finding}"
    if not space.feasible or not space.noisy:
        return f"no state reaches this level: {finding}"
    cause, remedies = "Boole's bound certifies no state at this level, though one may reach it", []
    if rows.is_normal and problem.settings.method == "exact":
        cause = "no state was found that reaches this level"
    elif rows.is_normal:
        remedies.append("`method: exact`")
    if problem.input_size and problem.horizon - rows.step > 1:
        remedies.append(f"{'' if problem.gain is None else 'other '}feedback, from `sreach tune`")
    return f"{cause}: {finding}" + (f"; try {' or '.join(remedies)}" if remedies else "")
