"""The paper's formulation in CVXPY: risk allocation with a piecewise-affine normal quantile.

Each noisy row gets a share of the risk, and its slack must lie above chords of the quantile of
that share. The chords are conservative, by at most `_ACCURACY` standard deviations.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np

from sreach_ros.bounds.tails import Tails
from sreach_ros.numerics import Array
from sreach_ros.optional import require
from sreach_ros.solver.program import Answers, Batch
from sreach_ros.solver.space import Space
from sreach_ros.stop import Stop

_ACCURACY = 1e-3


class Allocation(NamedTuple):
    """The risk constraint, in CVXPY's terms."""

    constraints: list[Any]
    share: Any  # of the risk, that the rows use together


def solve(batch: Batch, stop: Stop, solver: str = "CLARABEL") -> Answers:
    """Each program's optimum, through one parametrised problem, and which ones failed."""
    cp = _cvxpy()
    count, size = batch.objective.shape
    y, objective, lead = cp.Variable(size), cp.Parameter(size), cp.Parameter(len(batch.offset))
    slack = batch.offset
    if batch.lead is not None:
        slack = slack - lead * y[0]
    if batch.matrix.shape[1]:
        slack = slack - batch.matrix @ y[size - batch.matrix.shape[1] :]
    constraints, _ = allocation(slack, batch.noisy, batch.risk, batch.tails)
    program = cp.Problem(cp.Maximize(objective @ y), constraints)
    answers, failed = np.tile(batch.start, (count, 1)), np.ones(count, dtype=bool)
    for index in range(count):
        objective.value = batch.objective[index]
        if batch.lead is not None:
            lead.value = batch.lead[index]
        if _solved(program, solver):
            answers[index], failed[index] = y.value, False
        if stop():
            break
    return Answers(y=answers, stalled=failed)


def safest_point(space: Space, risk: float) -> Array | None:
    """The point of least risk, if that is at most `risk`."""
    if not space.noisy or not space.matrix.shape[1]:
        return None
    cp = _cvxpy()
    y = cp.Variable(space.matrix.shape[1])
    constraints, total = allocation(space.offset - space.matrix @ y, space.noisy, risk, space.tails)
    return y.value if _solved(cp.Problem(cp.Minimize(total), constraints), "CLARABEL") else None


def _cvxpy() -> Any:
    return require("cvxpy", "the linear program")  # slow to import, and seldom needed


def _solved(program: Any, solver: str) -> bool:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # every answer is certified afterwards
            program.solve(solver=solver if solver in _cvxpy().installed_solvers() else None)
    except _cvxpy().SolverError:
        return False
    return program.status in ("optimal", "optimal_inaccurate")


def allocation(slack: Any, noisy: int, risk: float, tails: Tails) -> Allocation:
    """The constraints on the slacks, and the share of the risk that they use."""
    constraints = [slack[noisy:] >= 0] if noisy < slack.shape[0] else []
    if not noisy:
        return Allocation(constraints, share=0.0)
    cp = _cvxpy()
    knots = tails.knots(risk, _ACCURACY * risk / noisy, _ACCURACY)
    shares = tails.convex(knots) / risk
    slopes = np.diff(shares, axis=0) / np.diff(knots, axis=0)
    intercepts, slopes = (
        np.broadcast_to(values, (len(slopes), noisy)).T.ravel()
        for values in (shares[:-1] - slopes * knots[:-1], slopes)
    )
    share, z = cp.Variable(noisy), cp.Variable(noisy)
    least = np.broadcast_to(shares[-1], noisy)
    constraints += [z == slack[:noisy], share >= least, cp.sum(share) <= 1]
    each_row = np.repeat(np.arange(noisy), len(knots) - 1)
    chords = intercepts + cp.multiply(slopes, z[each_row])
    return Allocation([*constraints, share[each_row] >= chords], share=cp.sum(share))
