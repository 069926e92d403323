"""The filter, as medians over a drive at the geofence's fence."""

import time
from collections.abc import Callable, Iterator
from unittest import mock

import daqp
import numpy as np
from scipy.special import ndtri

import sreach_ros as sr
from benchmarks.timing import Line, in_turns, within
from sreach_ros.bounds.constraints import INPUT
from sreach_ros.bounds.rows import build_rows
from sreach_ros.numerics import Array
from sreach_ros.paper.table import example
from sreach_ros.sim.plant import Plant
from sreach_ros.sim.timed_plant import Link, TimedPlant
from sreach_ros.solver import active_set

RISK, COMMAND, START = 1e-5, np.array([-1.0, 0.0]), np.array([1.0, 2.0, 0.0, 0.0])


def bare_daqp(problem: sr.Problem) -> Callable[[Array], float]:
    """Times one warm DAQP solve of the open-loop horizon, with the risk split evenly."""
    rows, n = build_rows(problem.open_loop), problem.state_size
    kept, (lower, upper) = rows.labels[:, 1] != INPUT, rows.box[:, n:]
    kept &= rows.matrix[:, n:].any(axis=1)
    matrix, by_state = np.ascontiguousarray(rows.matrix[kept, n:]), rows.matrix[kept, :n]
    offset, weights = rows.offset[kept] + ndtri(RISK / rows.noisy), np.full(len(lower), 1e-4)
    weights[: len(COMMAND)], linear = 1.0, np.append(-COMMAND, np.zeros(len(lower) - len(COMMAND)))
    model, lower = daqp.Model(), np.append(lower, np.full(len(offset), -1e30))
    model.setup(
        np.diag(weights), linear, matrix, np.append(upper, offset - by_state @ START), lower
    )

    def solve(state: Array) -> float:
        start = time.perf_counter()
        model.update(f=linear, bupper=np.append(upper, offset - by_state @ state), blower=lower)
        model.solve()
        return time.perf_counter() - start

    return solve


def changed_steps(sets: sr.ReachSets, smooth: bool, cycles: int) -> tuple[float, float]:
    """The median time of a changed step, and that of the bare solve at the same states."""
    shield, plant = sr.SafetyFilter(sets, RISK, smooth=smooth), Plant(sets.problem)
    bare, state, taken = bare_daqp(sets.problem), START, []
    for _ in range(cycles):
        start = time.perf_counter()
        command, action, _ = shield.step(state, COMMAND)
        if action == "changed":
            taken.append((time.perf_counter() - start, bare(state)))
        state = plant.step(0, state[None], 0 * COMMAND if command is None else command)[0]
    ours, baseline = np.median(taken, axis=0).tolist()
    return ours, baseline


def interior_point_step(sets: sr.ReachSets) -> float:
    """The median time of a changed step without DAQP."""
    with mock.patch.object(active_set, "daqp", None):
        return changed_steps(sets, smooth=False, cycles=200)[0]


def late_cycles(sets: sr.ReachSets, smooth: bool) -> list[float]:
    """The time of each cycle at 50 Hz, with states 60 ms old whose covariance keeps changing."""
    link, generator = Link(rate=50, age=0.06, jitter=0.003, delay=0.04), np.random.default_rng(0)
    watch = sr.Watch(RISK, sr.Policy(mode="filter", delay=link.delay, smooth=smooth))
    watch.use(watch.prepare(sets))
    plant, taken = TimedPlant(sets.problem, link, seed=0, endless=True), []
    plant.restart(START, 0.0)
    for _ in range(3000):
        now = plant.next_published
        for stamp, state in plant.advance(now):
            covariance = np.diag([1e-4, 1e-4, 4e-4, 4e-4]) * generator.uniform(0.9, 1.1)
            watch.want(COMMAND, now)
            start = time.perf_counter()
            command = watch.judge(sr.Reading(state, stamp, covariance), now).command
            taken.append(time.perf_counter() - start)
            plant.command(0 * COMMAND if command is None else command, now)
    return taken


def filter_steps() -> Iterator[Line]:
    """Changed steps against a bare QP, and whole cycles against the interior-point step."""
    sets = sr.precompute(example("geofence"))
    for smooth in (False, True):
        yield within(f"changed step, smooth={smooth}", *changed_steps(sets, smooth, 2000), 12)
    for smooth in (False, True):
        p99 = float(np.percentile(late_cycles(sets, smooth), 99))
        yield within(f"late cycle p99, smooth={smooth}", p99, interior_point_step(sets), 1)


def covariance_speed() -> Iterator[Line]:
    """A query with a new covariance each time, against the same query without."""
    yield _with_covariance("geofence", START, RISK)
    yield _with_covariance("double_integrator", np.array([0.3, -0.1]), 0.15)


def _with_covariance(name: str, state: Array, risk: float) -> Line:
    monitor, generator = sr.Monitor(sr.precompute(example(name))), np.random.default_rng(0)
    usual = 1e-5 * (np.eye(len(state)) + 0.3)
    taken = in_turns(
        {
            "with": (lambda given: monitor.query(state, risk, covariance=given), 200),
            "without": (lambda _: monitor.query(state, risk), 200),
        },
        lambda: usual * generator.uniform(0.5, 1),
        rounds=10,
    )
    return within(f"query with a covariance, {name}", taken["with"], taken["without"], 3)
