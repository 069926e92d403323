"""Verdicts on many states at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sreach_ros.bounds.constraints import TUBE
from sreach_ros.bounds.rows import Rows
from sreach_ros.numerics import LARGEST, Array
from sreach_ros.online.candidates import LEAST_RISK, Planner
from sreach_ros.online.verdict import Verdict
from sreach_ros.solver import interior_point
from sreach_ros.solver.margin import margin_batch
from sreach_ros.solver.space import build_space
from sreach_ros.stop import Stop

_BATCH_ENTRIES = 200_000
_CLEAR = 2e-3  # standard deviations by which a state must miss for the batch to refuse it


@dataclass(frozen=True, eq=False)
class Verdicts:
    """For each state, what a `Verdict` says first."""

    certified: Array  # (count,)
    probability: Array  # (count,): the plan's guarantee or, for a refusal, the best bound found
    inputs: Array  # (count, N - step, m); NaN where the state is not certified
    with_feedback: Array  # (count,): whether the plan needs the problem's gain, or is open-loop

    def __len__(self) -> int:
        return len(self.certified)


def judge_many(
    planner: Planner,
    states: Array,
    risk: float,
    deadline: float,
    alone: Callable[[Array], Verdict],
) -> Verdicts:
    """The blend, then direct solves in batches, and `alone` for the few states still in doubt."""
    rows, blend, n = planner.own_law.stated, planner.blend, planner.problem.state_size
    plans = np.full((len(states), rows.matrix.shape[1] - n), np.nan)
    corrected = np.zeros(len(states), dtype=bool)
    bounds, level = np.zeros(len(states)), 1 - risk if risk >= LEAST_RISK else np.inf

    def take(which: Array, points: Array, found: Array, law: Rows) -> None:
        better = found > bounds[which]
        corrected[which[better]] = law.problem.gain is not None
        plans[which[better]], bounds[which[better]] = points[better, n:], found[better]

    states[~(np.abs(states) < LARGEST / n)] = np.nan
    todo = np.flatnonzero(
        rows.problem.tube[rows.step].contains(states) & ~np.isnan(states.sum(axis=1))
    )
    for part, points, found in blend.many(states[todo]) if blend else ():
        take(todo[part], points, found, rows)
    todo = todo[bounds[todo] < level]
    in_doubt = np.zeros(len(states), dtype=bool)
    for law in dict.fromkeys([rows, planner.open_loop.stated]):
        if deadline > 0 and len(todo):
            points, settled = _widest_plans(law, states[todo], risk, deadline)
            for part in law.slices(len(todo)):
                take(todo[part], points[part], 1 - law.risk(points[part]), law)
            in_doubt[todo[~settled]] = True
            todo = todo[bounds[todo] < level]
    todo = todo[in_doubt[todo]] if deadline > 0 else todo
    for index in todo:
        verdict = alone(states[index])
        if verdict.plan is not None:
            plans[index], bounds[index] = verdict.plan.inputs.ravel(), verdict.probability
            corrected[index] = verdict.plan.problem.gain is not None
    plans[bounds < level] = np.nan
    shape = (len(states), rows.problem.horizon - rows.step, rows.problem.input_size)
    return Verdicts(bounds >= level, bounds, plans.reshape(shape), corrected & (bounds >= level))


def _widest_plans(rows: Rows, states: Array, risk: float, deadline: float) -> tuple[Array, Array]:
    """For states in the tube, the points that meet a risk by the most, or miss it by the least.

    Also says for which of them a solve of their own could not do better.
    """
    n, size = states.shape[1], rows.matrix.shape[1]
    points = np.hstack([states, np.full((len(states), size - n), np.nan)])
    settled = np.zeros(len(states), dtype=bool)
    steps, kinds, _ = rows.labels[rows.noisy :].T
    space = build_space(rows, states[0], prune=False)
    varying = ((kinds == TUBE) & (steps > rows.step)).any()  # hard rows that move with the state
    if varying or not space.feasible or not space.noisy:
        return points, settled
    moves = rows.matrix[space.kept, :n] / space.unit[:, None]
    count = max(2, _BATCH_ENTRIES // margin_batch(space, risk, space.offset[None]).entries)
    for part in np.array_split(np.arange(len(states)), -(-len(states) // count)):
        offsets = space.offset - (states[part] - states[0]).dot(moves.T)
        batch = margin_batch(space, risk, offsets)
        y, stalled = interior_point.solve(batch, Stop(deadline * len(part)))
        points[part, n:] = space.points(y[:, 1:])[:, n:]
        settled[part] = ~stalled & (y[:, 0] < -_CLEAR)
    return points, settled
