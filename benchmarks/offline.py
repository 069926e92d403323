"""Computing sets."""

import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import sreach_ros as sr
from benchmarks.baselines import SOLVERS, lp_sets
from benchmarks.timing import Line, faster, in_turns, median_time, times
from sreach_ros.examples import example_names
from sreach_ros.paper.table import example

_PEAK_MEMORY = """
import sys, sreach_ros as sr
problem = sr.load_problem(sr.example_path(sys.argv[1])).with_settings(method=sys.argv[2])
sr.Monitor(sr.precompute(problem))
print([line.split()[1] for line in open("/proc/self/status") if "VmHWM" in line][0])
"""


class Case(NamedTuple):
    """One of the paper's examples, with its rays."""

    name: str
    level: float
    rays: int
    anchor: list[float]
    target: float  # how many times faster than CVXPY

    def load(self) -> sr.Problem:
        """The problem, with nothing cached."""
        return example(self.name, levels=[self.level], rays=self.rays, anchor=self.anchor)


PAPER_EXAMPLES = (
    Case("double_integrator", level=0.6, rays=32, anchor=[0, 0], target=80),
    Case("integrator_chain_40d", level=0.6, rays=8, anchor=[0, 0], target=80),
    Case("spacecraft_p1", level=0.8, rays=32, anchor=[0.141255, -1.084866], target=80),
    Case("dubins", level=0.8, rays=16, anchor=[0, 0], target=30),
)


def precompute_speed() -> Iterator[Line]:
    """The same rays from the same anchor, against the faster of the two LP solvers."""
    for case in PAPER_EXAMPLES:
        works = {solver: (partial(lp_sets, solver=solver), 1) for solver in SOLVERS}
        taken = in_turns({"ours": (sr.precompute, 15), **works}, case.load, rounds=5)
        ours, baseline = taken.pop("ours"), min(taken.values())
        yield faster(f"precompute, {case.name}", ours, baseline, case.target)


def grid_speed() -> Iterator[Line]:
    """Dynamic programming at the paper's grid step."""
    took = median_time(sr.dynamic_program, [example("double_integrator")] * 5)
    yield "dynamic programming, step 0.05", f"{took:.3f} s", "0.5 s", took < 0.5


def parallel_speed() -> Iterator[Line]:
    """A long job on two local processes, and on two Dask workers, against one process."""
    from distributed import LocalCluster

    problem = example("dubins", steps="all", method="exact", vertices=8)
    (alone,) = times(sr.precompute, [problem])
    yield "parallel, the job alone", f"{alone:.0f} s", "30 s or more", alone >= 30
    yield faster(
        "parallel, 2 workers", times(partial(sr.precompute, workers=2), [problem])[0], alone, 1.6
    )
    options = {"host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        (took,) = times(partial(sr.precompute, scheduler=cluster.scheduler_address), [problem])
    yield faster("parallel, 2 Dask workers", took, alone, 1.6)


def exact_sets() -> Iterator[Line]:
    """The area that `exact` certifies, against `chance`, and the time that it takes."""
    for name, level, vertices, area, seconds in (
        ("double_integrator", 0.6, 32, 2.20, 5),
        ("double_integrator", 0.9, 32, 1.03, 5),
        ("spacecraft_p2", 0.8, 32, 0.0145, 5),
        ("dubins", 0.8, 16, 0.0, 30),
    ):
        problem = example(name, levels=[level], vertices=vertices)
        boole = sr.precompute(problem).at(level).volume or 0.0
        start = time.perf_counter()
        found = sr.precompute(problem.with_settings(method="exact")).at(level).volume or 0.0
        took, least = time.perf_counter() - start, max(area, boole)
        measured = f"area {found:.4g} ({found / boole:.2f}x chance) in {took:.1f} s"
        met = found >= least and took < seconds
        yield f"exact, {name} at {level}", measured, f"{least:.3g}, {seconds} s", met


def memory() -> Iterator[Line]:
    """The peak resident memory of a fresh process that computes the sets and a monitor."""
    with_sets = [name for name in example_names() if name != "warehouse"]
    cases = [(name, "chance", 300) for name in with_sets] + [("dubins", "exact", 1000)]
    for name, method, most in cases:
        command = [sys.executable, "-c", _PEAK_MEMORY, name, method]
        peak = int(subprocess.check_output(command)) / 1024
        yield f"memory, {name}, {method}", f"{peak:.0f} MB", f"{most} MB", peak < most
