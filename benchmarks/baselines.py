"""The same work done through CVXPY and SciPy."""

from collections.abc import Callable
from functools import partial

import cvxpy as cp
import numpy as np
from scipy.special import ndtri
from scipy.stats import multivariate_normal

import sreach_ros as sr
from sreach_ros.bounds.rows import build_rows
from sreach_ros.model.plan import Plan
from sreach_ros.numerics import Array
from sreach_ros.offline.algorithm import compute_sets
from sreach_ros.offline.jobs import plan_jobs
from sreach_ros.solver import linear_program
from sreach_ros.solver.space import build_space
from sreach_ros.stop import Stop

SOLVERS = ("HIGHS", "CLARABEL")


def lp_sets(problem: sr.Problem, solver: str) -> list[sr.ReachPolytope]:
    """The paper's linear program: one parametrised problem for all the rays."""
    (job,) = plan_jobs(problem)
    return compute_sets(problem, job, Stop(), partial(linear_program.solve, solver=solver))


def weight_lp(sets: sr.ReachSets, solver: str) -> Callable[[Array], Array]:
    """The blended plan for a state, from a parametrised program for the weights."""
    vertices = np.vstack([polytope.vertices for polytope in sets.polytopes])
    inputs = np.vstack([polytope.inputs for polytope in sets.polytopes])
    levels = np.concatenate([[p.level] * len(p.vertices) for p in sets.polytopes])
    state, weights = cp.Parameter(vertices.shape[1]), cp.Variable(len(vertices), nonneg=True)
    program = cp.Problem(
        cp.Maximize(ndtri(levels) @ weights), [vertices.T @ weights == state, cp.sum(weights) == 1]
    )

    def query(value: Array) -> Array:
        state.value = value
        program.solve(solver=solver)
        return np.tensordot(np.array(weights.value), inputs, axes=1)

    return query


def filter_qp(problem: sr.Problem, risk: float, solver: str) -> Callable[[Array], Array]:
    """The filtered input for a state followed by a command, from one parametrised program."""
    rows, n, m = build_rows(problem), problem.state_size, problem.input_size
    state, command = cp.Parameter(n), cp.Parameter(m)
    plan = cp.Variable(problem.horizon * m)
    slack = rows.offset - rows.matrix[:, :n] @ state - rows.matrix[:, n:] @ plan
    constraints, _ = linear_program.allocation(slack, rows.noisy, risk, rows.tails)
    program = cp.Problem(cp.Minimize(cp.sum_squares(plan[:m] - command)), constraints)

    def step(given: Array) -> Array:
        state.value, command.value = given[:n], given[n:]
        program.solve(solver=solver)
        return np.array(plan.value)[:m]

    return step


def point_lp(problem: sr.Problem, risk: float, solver: str) -> Callable[[Array], Array]:
    """The safest plan for a state, from the paper's program with the state as a parameter."""
    rows, n = build_rows(problem), problem.state_size
    space = build_space(rows, np.zeros(n), prune=False)
    offset, y = cp.Parameter(len(space.offset)), cp.Variable(space.matrix.shape[1])
    constraints, total = linear_program.allocation(
        offset - space.matrix @ y, space.noisy, risk, space.tails
    )
    program = cp.Problem(cp.Minimize(total), constraints)

    def query(state: Array) -> Array:
        offset.value = space.offset - rows.matrix[space.kept, :n].dot(state) / space.unit
        program.solve(solver=solver)
        return space.points(np.array(y.value))[n:]

    return query


def normal_cdf(
    problem: sr.Problem, state: Array, plan: Array, error: float
) -> Callable[[int], float]:
    """A plan's probability from SciPy's integrator asked for this error, for a tube of boxes."""
    n, horizon = problem.state_size, problem.horizon
    effects, rows = np.zeros((n, horizon * n)), []
    for step in range(horizon):
        effects = problem.A[step] @ effects
        effects[:, step * n : (step + 1) * n] = problem.F[step] @ problem.noise[step].factor
        rows.append(effects)
    mean, stacked = Plan(problem, state, plan).mean_path[1:].ravel(), np.vstack(rows)
    lower, upper = np.hstack([part.stated_bounds for part in problem.tube[1:]])

    def probability(seed: int) -> float:
        normal = multivariate_normal(mean, stacked @ stacked.T, seed=seed, abseps=error)
        return float(normal.cdf(upper, lower_limit=lower))

    return probability
