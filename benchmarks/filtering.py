"""The filter, as medians over a drive at the geofence's fence."""

import time
from collections.abc import Iterator
from typing import NamedTuple

import daqp
import numpy as np
from scipy.special import ndtri

import sreach_ros as sr
from benchmarks.released import released_step
from benchmarks.timing import Line, in_turns, times, within
from sreach_ros.bounds.constraints import INPUT
from sreach_ros.bounds.rows import build_rows
from sreach_ros.numerics import Array
from sreach_ros.paper.table import example
from sreach_ros.sim.plant import Plant
from sreach_ros.sim.timed_plant import Link, TimedPlant

RISK, COMMAND, START = 1e-5, np.array([-1.0, 0.0]), np.array([1.0, 2.0, 0.0, 0.0])


class BareSolve:
    """One warm DAQP solve of the open-loop horizon, with the risk split evenly."""

    def __init__(self, problem: sr.Problem) -> None:
        rows, n = build_rows(problem.open_loop), problem.state_size
        kept = (rows.labels[:, 1] != INPUT) & rows.matrix[:, n:].any(axis=1)
        self._matrix = np.ascontiguousarray(rows.matrix[kept, n:])
        self._by_state, self._offset = (
            rows.matrix[kept, :n],
            rows.offset[kept] + ndtri(RISK / rows.noisy),
        )
        lower, self._most = rows.box[:, n:]
        later = len(lower) - len(COMMAND)
        self._hessian = np.diag([1.0] * len(COMMAND) + [1e-4] * later)
        self._linear = np.append(-COMMAND, np.zeros(later))
        self._lower = np.append(lower, np.full(len(self._offset), -1e30))
        self._multipliers, self._model = np.zeros(len(self._lower)), daqp.Model()
        self._model.setup(
            self._hessian, self._linear, self._matrix, self._upper(START), self._lower
        )

    def called(self, state: Array) -> None:
        """Through `daqp.solve`, from the last multipliers."""
        program = self._hessian, self._linear, self._matrix, self._upper(state), self._lower
        _, _, flag, info = daqp.solve(*program, dual_start=self._multipliers)
        self._multipliers = info["lam"] if flag == 1 else self._multipliers

    def updated(self, state: Array) -> None:
        """In a workspace that is kept, factorisation included."""
        self._model.update(f=self._linear, bupper=self._upper(state), blower=self._lower)
        self._model.solve()

    def _upper(self, state: Array) -> Array:
        return np.append(self._most, self._offset - self._by_state @ state)


class Medians(NamedTuple):
    """The seconds for a changed step, and for both bare solves at the same states."""

    step: float
    called: float
    updated: float


def changed_steps(sets: sr.ReachSets, smooth: bool) -> Medians:
    """Over a drive at the fence. The three take turns."""
    shield, plant = sr.SafetyFilter(sets, RISK, smooth=smooth), Plant(sets.problem)
    bare, state, taken = BareSolve(sets.problem), START, []
    for _ in range(2000):
        start = time.perf_counter()
        command, action, _ = shield.step(state, COMMAND)
        step = time.perf_counter() - start
        if action == "changed":
            taken.append([step, *times(bare.called, [state]), *times(bare.updated, [state])])
        state = plant.step(0, state[None], 0 * COMMAND if command is None else command)[0]
    return Medians(*np.median(taken, axis=0).tolist())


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
    """Changed steps against a bare QP, and whole cycles against the first release's step."""
    sets = sr.precompute(example("geofence"))
    for smooth in (False, True):
        step, called, updated = changed_steps(sets, smooth)
        yield within(f"changed step, smooth={smooth}", step, called, 12)
        yield "  against a kept workspace", within("", step, updated, 12)[1], "reported", True
    for smooth in (False, True):
        p99 = float(np.percentile(late_cycles(sets, smooth), 99))
        yield within(f"late cycle p99, smooth={smooth}", p99, released_step(), 1)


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
