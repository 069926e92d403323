"""`precompute` against the paper's linear program on bare HiGHS, tuned for speed.

The baseline has no CVXPY. It shares our pruned rows, keeps one model for all the rays, and starts
each from the last basis. Each chord of a tail is a bounded variable rather than a row, which
was the quicker form. It gets the coarsest chords that give the area, at no charge for finding
them, and neither certifies its vertices nor builds a set from them in its time.
"""

from collections.abc import Iterator
from functools import partial

import highspy
import numpy as np
from scipy.spatial import ConvexHull

import sreach_ros as sr
from benchmarks.offline import PAPER_EXAMPLES
from benchmarks.timing import Line, in_turns
from sreach_ros.bounds.rows import build_rows
from sreach_ros.model.polyhedron import Polyhedron
from sreach_ros.numerics import Array
from sreach_ros.solver.space import build_space

_ACCURACIES = 0.4 / 1.4 ** np.arange(24)  # of the chords, in standard deviations
_OPTIONS: dict[str, int | str] = {
    "output_flag": False,
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "threads": 1,
}


def highs_speed() -> Iterator[Line]:
    """The same rays from the same anchor, for an area within 1% and 0.1% of ours. No target."""
    highspy.Highs.resetGlobalScheduler(True)  # after CVXPY's solves, it would refuse `threads`
    for case in PAPER_EXAMPLES:
        problem = case.load()
        area = sr.precompute(problem).polytopes[0].volume or 0.0
        for loss in (0.01, 0.001):
            accuracy = next(a for a in _ACCURACIES if _area(problem, a) >= (1 - loss) * area)
            baseline = partial(ray_ends, accuracy=accuracy)
            taken = in_turns({"ours": (sr.precompute, 3), "highs": (baseline, 3)}, case.load, 5)
            ours, highs = taken["ours"], taken["highs"]
            measured = f"{highs / ours:.3g}x ({ours * 1e3:.4g} ms against {highs * 1e3:.4g})"
            yield f"highspy, {case.name}, {loss:.1%}", measured, "none", True


def _area(problem: sr.Problem, accuracy: float) -> float:
    """The area of the baseline's set; 0 unless every vertex meets the level."""
    points, rows = ray_ends(problem, accuracy), build_rows(problem)
    slack = rows.slack(points)
    risks = rows.tails.upper(slack[:, : rows.noisy]).sum(axis=1)
    if risks.max() > 1 - problem.settings.levels[0] + 1e-6 or slack[:, rows.noisy :].min() < -1e-6:
        return 0.0
    states = points[:, : problem.state_size][:, np.isnan(problem.fixed_states)]
    return float(ConvexHull(states).volume) if np.ptp(states, axis=0).all() else 0.0


def ray_ends(problem: sr.Problem, accuracy: float) -> Array:
    """The state and plan at the end of each ray, for a problem with two free states.

    The variables are the ray's length, the state's move from the anchor, the plan, and for each
    noisy row how much of each chord its slack gives up.
    """
    settings, space = problem.settings, build_space(build_rows(problem), problem.fixed_states)
    assert isinstance(settings.rays, int)
    risk, noisy = 1 - settings.levels[0], space.noisy
    head, plans = space.at_state(np.array(settings.anchor))
    to_head = space.from_state[:, np.isnan(problem.fixed_states)]
    matrix, offset = np.hstack([space.matrix[:, :2] @ to_head, plans.matrix]), plans.offset
    is_bound = (np.count_nonzero(matrix, axis=1) == 1) & (np.arange(len(matrix)) >= noisy)
    lower, upper = Polyhedron(matrix[is_bound], offset[is_bound]).stated_bounds
    matrix, offset = matrix[~is_bound], offset[~is_bound]

    knots = space.tails.knots(risk, least=accuracy * risk / (10 * noisy), accuracy=accuracy)[:, 0]
    shares, widths = space.tails.convex(knots) / risk, np.diff(knots)
    offset[:noisy] -= knots[-1]
    first_chord, chords = 1 + matrix.shape[1], noisy * len(widths)
    table = np.zeros((2 + len(matrix) + 1, first_chord + chords))
    on_ray, slacks, budget = table[:2], table[2:-1], table[-1]
    on_ray[:, :3] = [[-1, 1, 0], [-1, 0, 1]]  # move = length x direction
    slacks[:, 1:first_chord] = matrix
    slacks[np.arange(noisy).repeat(len(widths)), first_chord + np.arange(chords)] = -1
    budget[first_chord:] = np.tile(-np.diff(shares) / widths, noisy)

    highs = _model(
        table,
        lower=np.concatenate([[0], lower, np.zeros(chords)]),
        upper=np.concatenate([[np.inf], upper, np.tile(widths, noisy)]),
        row_lower=np.concatenate([[0, 0], np.full(len(table) - 2, -np.inf)]),
        row_upper=np.concatenate([[0, 0], offset, [1 - noisy * shares[-1]]]),
    )
    answers = []
    for angle in 2 * np.pi * np.arange(settings.rays) / settings.rays:
        highs.changeCoeff(0, 0, -np.cos(angle))
        highs.changeCoeff(1, 0, -np.sin(angle))
        highs.run()
        answers.append(highs.getSolution().col_value[1:first_chord])
    moves, plan = np.hsplit(np.array(answers), [2])
    return space.points(np.hstack([head + moves @ to_head.T, plan]))


def _model(
    table: Array, lower: Array, upper: Array, row_lower: Array, row_upper: Array
) -> highspy.Highs:
    """Maximise x[0], for lower <= x <= upper and row_lower <= table x <= row_upper."""
    highs = highspy.Highs()
    for name, value in _OPTIONS.items():
        highs.setOptionValue(name, value)
    highs.addVars(len(lower), lower, upper)
    highs.changeColCost(0, -1.0)
    rows, columns = table.nonzero()
    starts = np.searchsorted(rows, np.arange(len(table))).astype(np.int32)
    values = table[rows, columns]
    highs.addRows(
        len(table), row_lower, row_upper, len(values), starts, columns.astype(np.int32), values
    )
    return highs
