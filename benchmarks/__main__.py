"""Print every speed and memory figure beside its target. Exits 1 if one is missed."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

import sreach_ros as sr
from benchmarks.baselines import SOLVERS, lp_sets, point_lp, weight_lp
from sreach_ros.examples import example_names

Line = tuple[str, str, str, bool]  # what, measured, target, whether it is met

_PEAK_MEMORY = """
import sys, sreach_ros as sr
sr.Monitor(sr.precompute(sr.load_problem(sr.example_path(sys.argv[1]))))
print([line.split()[1] for line in open("/proc/self/status") if "VmHWM" in line][0])
"""


def example(name: str, **settings: Any) -> sr.Problem:
    """A bundled problem with other settings."""
    return sr.load_problem(sr.example_path(name)).with_settings(**settings)


def median_time(work: Callable[[Any], object], arguments: Iterable[Any]) -> float:
    """The median seconds that `work` takes for one argument."""
    times = []
    for argument in arguments:
        start = time.perf_counter()
        work(argument)
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def ratio(what: str, ours: float, baseline: float, target: float) -> Line:
    """One line of the table."""
    measured = f"{baseline / ours:.0f}x ({ours * 1e3:.3g} ms against {baseline * 1e3:.4g} ms)"
    return what, measured, f"{target:g}x", baseline / ours >= target


def precompute_speed() -> Iterator[Line]:
    """The same rays from the same anchor, against the faster of the two LP solvers."""
    for name, level, rays, anchor, target in (
        ("double_integrator", 0.6, 32, [0, 0], 50),
        ("integrator_chain_40d", 0.6, 8, [0, 0], 50),
        ("spacecraft_p1", 0.8, 32, [0.141255, -1.084866], 50),
        ("dubins", 0.8, 16, [0, 0], 10),
    ):
        problem = example(name, levels=[level], rays=rays, anchor=anchor)
        baseline = min(median_time(partial(lp_sets, solver=s), [problem] * 3) for s in SOLVERS)
        ours = median_time(sr.precompute, [problem] * 21)
        yield ratio(f"precompute, {name}", ours, baseline, target)


def query_speed() -> Iterator[Line]:
    """States inside the sets, against the weight LP."""
    for name, levels in (("double_integrator", [0.6, 0.9]), ("spacecraft_4d", [0.6, 0.8])):
        sets = sr.precompute(example(name, levels=levels))
        vertices = sets.at(0.7).vertices
        states = np.random.default_rng(0).dirichlet([3 / len(vertices)] * len(vertices), 2000)
        states = states.dot(vertices)
        baseline = min(median_time(weight_lp(sets, s), states[:200]) for s in SOLVERS)
        ours = median_time(partial(sr.Monitor(sets).query, risk=0.3), states)
        yield ratio(f"query, {name}", ours, baseline, 10)


def direct_speed() -> Iterator[Line]:
    """Full states of the chain that need braking, with no stored vertex to help."""
    problem = example("integrator_chain_40d")
    monitor = sr.Monitor(sr.ReachSets(problem, ()))
    states = np.random.default_rng(0).uniform(-2, 2, (15, 40))
    states[:, -1] = 7.3
    baseline = min(median_time(point_lp(problem, 1e-6, s), states) for s in SOLVERS)
    ours = median_time(partial(monitor.query, risk=1e-6), states)
    yield ratio("direct solve, integrator_chain_40d", ours, baseline, 5)


def memory() -> Iterator[Line]:
    """The peak resident memory of a fresh process that computes the sets and a monitor."""
    for name in example_names():
        peak = int(subprocess.check_output([sys.executable, "-c", _PEAK_MEMORY, name])) / 1024
        yield f"memory, {name}", f"{peak:.0f} MB", "300 MB", peak < 300


def main() -> int:
    """Run the benchmarks whose names hold the first argument, or all of them."""
    missed = False
    for benchmark in (precompute_speed, query_speed, direct_speed, memory):
        if "".join(sys.argv[1:2]) in benchmark.__name__:
            for what, measured, target, met in benchmark():
                print(
                    f"{what:38} {measured:40} {target:8} {'met' if met else 'MISSED'}", flush=True
                )
                missed |= not met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
