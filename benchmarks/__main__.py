"""Print every speed and memory figure beside its target. Exits 1 if one is missed."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

import sreach_ros as sr
from benchmarks.baselines import SOLVERS, filter_qp, lp_sets, point_lp, weight_lp
from sreach_ros.examples import example_names

Line = tuple[str, str, str, bool]  # what, measured, target, whether it is met

_PEAK_MEMORY = """
import sys, sreach_ros as sr
problem = sr.load_problem(sr.example_path(sys.argv[1])).with_settings(method=sys.argv[2])
sr.Monitor(sr.precompute(problem))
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
        fresh = partial(example, name, levels=[level], rays=rays, anchor=anchor)
        baseline = min(
            median_time(partial(lp_sets, solver=s), [fresh() for _ in range(3)]) for s in SOLVERS
        )
        ours = median_time(sr.precompute, [fresh() for _ in range(41)])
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


def filter_speed() -> Iterator[Line]:
    """Commands that must be changed, which is the filter's slowest case."""
    problem, risk = example("geofence"), 1e-5
    shield = sr.SafetyFilter(sr.precompute(problem), risk)
    cases = [np.array([0.44, y, -0.7, 0, -1, 0.2]) for y in np.linspace(0.8, 2.2, 15)]
    if any(shield.step(case[:4], case[4:]).action != "changed" for case in cases):
        raise RuntimeError("a command of the filter's benchmark needs no change")
    baseline = min(
        median_time(filter_qp(problem, risk, solver), cases[:7]) for solver in ("CLARABEL", "OSQP")
    )
    ours = median_time(lambda case: shield.step(case[:4], case[4:]), cases)
    yield ratio("filtered step, geofence", ours, baseline, 5)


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


def round_trip() -> Iterator[Line]:
    """State to command through the monitor node, against a node that only echoes."""
    from benchmarks.nodes import round_trips

    ours, echo = round_trips()
    median, p99 = np.percentile([ours, echo], [50, 99], axis=1) * 1e3
    slower = median[0] / median[1]
    measured = (
        f"{slower:.2f}x ({median[0]:.2f} ms, echo {median[1]:.2f}; p99 {p99[0]:.2f}, {p99[1]:.2f})"
    )
    yield "round trip", measured, "within 2x", slower <= 2


def soak() -> Iterator[Line]:
    """Five minutes of states at 200 Hz."""
    from benchmarks.nodes import stream

    sent, answered, dropped, early, late = stream(seconds=300, rate=200)
    counted = f"{sent} sent, {answered} answered, {dropped} dropped"
    yield "soak, states", counted, "all counted", sent == answered + dropped
    yield (
        "soak, memory",
        f"{early:.1f} MB after 30 s, {late:.1f} at the end",
        "flat",
        late < early + 2,
    )


def memory() -> Iterator[Line]:
    """The peak resident memory of a fresh process that computes the sets and a monitor."""
    cases = [(name, "chance", 300) for name in example_names()] + [("dubins", "exact", 1000)]
    for name, method, most in cases:
        command = [sys.executable, "-c", _PEAK_MEMORY, name, method]
        peak = int(subprocess.check_output(command)) / 1024
        yield f"memory, {name}, {method}", f"{peak:.0f} MB", f"{most} MB", peak < most


def main() -> int:
    """Run the benchmarks whose names hold the first argument, or all of them."""
    missed = False
    for benchmark in (
        precompute_speed,
        query_speed,
        direct_speed,
        filter_speed,
        exact_sets,
        memory,
        round_trip,
        soak,
    ):
        if "".join(sys.argv[1:2]) in benchmark.__name__:
            for what, measured, target, met in benchmark():
                print(
                    f"{what:38} {measured:40} {target:12} {'met' if met else 'MISSED'}", flush=True
                )
                missed |= not met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
