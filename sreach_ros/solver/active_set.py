"""The certified plan nearest to a target, by a few small QPs on DAQP's active-set solver.

    minimise    sum of weights (u - targets)^2 / 2    over the free inputs u
    subject to  the hard rows, and  h(u) = Phi^-1(sum of the rows' tails) <= Phi^-1(risk)

For one normal row h is linear, and for several nearly so. Each round replaces h by its tangent
and moves its curvature into the objective (sequential quadratic programming). Each row also
keeps the slack that it would need alone, which stops a step from jumping across it.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from sreach_ros.bounds.constraints import INPUT, Constraints
from sreach_ros.bounds.rows import Rows
from sreach_ros.numerics import Array
from sreach_ros.solver.target import Target
from sreach_ros.stop import Stop

try:
    import daqp
except ImportError:  # the interior-point solver then serves alone
    daqp = None

_ROUNDS = 12
_MOST_INPUTS = 200  # beyond this, the interior-point solver is the quicker
_WILDEST = 20.0  # half-ranges from the input set, beyond which a target spoils the scaling
_STAY = 1e-5  # the weight that keeps inputs without a target where they are
_SAFE_AIM, _CLOSE_AIM = 0.8, 1 - 2e-5  # shares of the risk
_SETTLED, _ROUGHLY = 0.02, 0.2  # of half the input range: a step this short may be the last
_OVERRUN = 1.1  # a sum of tails up to this many times the risk is mended without another QP
_SOLVED, _INFEASIBLE = 1, -1  # DAQP's flags


class Outcome(NamedTuple):
    """The point found. Without one, `hopeless` says that no other solver need try."""

    point: Array | None = None
    hopeless: bool = False


class _Program(NamedTuple):
    """What does not depend on the state or its covariance. Free inputs are middle + scale y."""

    moves: Array  # (rows, free): the room that each entry of y uses
    reach: Array  # (rows,): the most room that y can use
    general: Array  # (rows,): whether a row is more than a plain bound on an input
    middle: Array
    half: Array  # the bounds on y
    scale: float


def nearest_point(rows: Rows, start: Array, target: Target, risk: float, stop: Stop) -> Outcome:
    """The point that keeps the first `target.fixed` entries of `start`, and is nearest in the rest.

    `start` should be a safe plan, or nearly. The caller certifies what is returned.
    """
    fixed = target.fixed
    if daqp is None or not 0 < len(start) - fixed <= _MOST_INPUTS or risk > 0.4:
        return Outcome()
    program = _program(rows.constraints, fixed)
    wanted = (target.inputs - program.middle) / program.scale
    if np.abs(wanted).max() > _WILDEST:
        return Outcome()
    point = np.concatenate([start[:fixed], program.middle])
    search = _Search(rows, program, point, risk)
    y = _within((start[fixed:] - program.middle) / program.scale, -program.half, program.half)
    found = search.run(y, wanted, target, stop)
    if found.point is None:
        return found
    point[fixed:] += program.scale * found.point
    return Outcome(_within(point, *rows.clipping))


class _Search:
    """The QPs for one state. Their bounds are on y, then on the rows, then on h's tangent."""

    def __init__(self, rows: Rows, program: _Program, middle: Array, risk: float) -> None:
        offset, reach = rows.safe_slack(middle), program.reach / rows.unit
        offset -= 1e-8 * reach  # the solver's own tolerance
        floor, clear = np.zeros((2, len(offset)))
        floor[: rows.noisy], clear[: rows.noisy] = rows.tails.floor(risk), rows.tails.negligible
        kept = (program.general & (offset - reach < clear)).nonzero()[0]  # that a plan comes near
        noisy = int(kept.searchsorted(rows.noisy))
        self._matrix = np.zeros((len(kept) + 1, len(program.half)))
        np.divide(program.moves.take(kept, axis=0), rows.unit[kept, None], out=self._matrix[:-1])
        self._upper = np.concatenate([program.half, (offset - floor)[kept], [1.0]])
        self._lower = np.concatenate([-program.half, np.full(len(kept) + 1, -1e30)])
        self._multipliers = np.zeros(len(self._upper))
        self._rates, self._offset = self._matrix[:noisy], offset[kept[:noisy]]
        self._tails, self._risk, self._half = rows.tails.take(kept[:noisy]), risk, program.half
        # An infeasible tangent is a proof only where the solver's tails are the certificate's.
        self._is_exact = rows.problem.is_gaussian

    def run(self, y: Array, wanted: Array, target: Target, stop: Stop) -> Outcome:
        """The last y."""
        weights, risk = target.weights, self._risk
        settled = free = mended = False
        for done in range(_ROUNDS):
            slack = self._offset - self._rates.dot(y)
            total = float(self._tails.convex(slack).sum())
            if done and total <= risk and (settled or free or not len(slack)):
                return Outcome(y)
            # While the target itself is in reach, a margin costs nothing and ends the search.
            aim = risk * (_CLOSE_AIM if done and not (free or target.rough) else _SAFE_AIM)
            bend = self._linearise(y, slack, total, aim)
            if settled and not (free or mended) and total < _OVERRUN * risk:
                y, mended = self._mended(y, weights), True
                continue
            hessian = self._curvature(bend)
            hessian.flat[:: len(y) + 1] += weights + _STAY
            linear = weights * (y - wanted) - hessian.dot(y)
            found, _, flag, info = daqp.solve(
                hessian,
                linear,
                self._matrix,
                self._upper,
                self._lower,
                primal_tol=1e-9,
                dual_start=self._multipliers,
            )
            if flag != _SOLVED:
                if flag == _INFEASIBLE and aim < risk * _CLOSE_AIM and self._matrix[-1].any():
                    free, target = False, target._replace(rough=False)
                    continue
                return Outcome(hopeless=flag == _INFEASIBLE and self._is_exact)
            if stop():
                break
            step, free = (np.abs(weights * (found - each)).max() for each in (y, wanted))
            settled = bool(done) and (target.rough or aim > risk * _SAFE_AIM)
            settled = settled and step < (_ROUGHLY if target.rough else _SETTLED)
            y, self._multipliers, free, mended = found, info["lam"], free < 1e-4, False
        return Outcome()

    def _linearise(self, y: Array, slack: Array, total: float, aim: float) -> Array | None:
        """Make the last row h's tangent at y. Returns each row's share in h's curvature."""
        if not 1e-6 * aim < total < 0.45:
            self._matrix[-1], self._upper[-1], self._multipliers[-1] = 0.0, 1.0, 0.0
            return None
        height = float(ndtri(total))
        density = math.exp(-height * height / 2) / math.sqrt(2 * math.pi)
        slope, bend = self._tails.derivatives(slack)
        self._matrix[-1] = tangent = slope.dot(self._rates) / density
        self._upper[-1] = ndtri(aim) - height + tangent.dot(y)
        return bend / density

    def _curvature(self, bend: Array | None) -> Array:
        """The convex part of h's Hessian, times what the last QP would have paid for more risk."""
        size = len(self._half)
        price = self._multipliers[-1] + self._multipliers[size : size + len(self._rates)].sum()
        if bend is None or not price > 0 or not (whole := bend.sum()):
            return np.zeros((size, size))
        centred = self._rates - bend.dot(self._rates) / whole
        return (centred.T * (price * bend)).dot(centred)

    def _mended(self, y: Array, weights: Array) -> Array:
        """Moved a little beyond h's tangent, by the entries that have a target and room to move."""
        tangent = self._matrix[-1]
        way = tangent * (weights > 0) * (y * np.sign(tangent) > 1e-9 - self._half)
        excess = tangent.dot(y) - self._upper[-1]
        return _within(y - 1.02 * excess / (way.dot(way) or np.inf) * way, -self._half, self._half)


def _within(values: Array, lower: Array, upper: Array) -> Array:
    return np.minimum(np.maximum(values, lower), upper)


@lru_cache(maxsize=16)
def _program(constraints: Constraints, fixed: int) -> _Program:
    lower, upper = constraints.box[:, fixed:]
    scale = float((upper - lower).max()) / 2 or 1.0
    moves, half = constraints.matrix[:, fixed:] * scale, (upper - lower) / (2 * scale)
    is_bound = (constraints.labels[:, 1] == INPUT) & (np.count_nonzero(moves, axis=1) == 1)
    return _Program(moves, np.abs(moves).dot(half), ~is_bound, (upper + lower) / 2, half, scale)
