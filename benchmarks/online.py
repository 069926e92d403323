"""Judging states."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.spatial import ConvexHull

import sreach_ros as sr
from benchmarks.baselines import SOLVERS, filter_qp, normal_cdf, point_lp, weight_lp
from benchmarks.timing import Line, faster, median_time, times, within
from sreach_ros.paper.table import example


def query_speed() -> Iterator[Line]:
    """States inside the sets: one at a time against the weight LP, and all at once."""
    for name, levels in (("double_integrator", [0.6, 0.9]), ("spacecraft_4d", [0.6, 0.8])):
        sets = sr.precompute(example(name, levels=levels))
        vertices, monitor = sets.at(0.7).vertices, sr.Monitor(sets)
        weights = np.random.default_rng(0).dirichlet([3 / len(vertices)] * len(vertices), 100_000)
        states = weights.dot(vertices)
        baseline = min(median_time(weight_lp(sets, s), states[:200]) for s in SOLVERS)
        each = times(partial(monitor.query, risk=0.3), states)
        median, p99 = np.percentile(each, [50, 99])
        yield faster(f"query, {name}", median, baseline, 25)
        yield within(f"query p99, {name}", p99, median, 3)
        together = median_time(partial(monitor.query_many, risk=0.3), [states] * 3)
        yield faster(f"query_many, {name}", together, sum(each), 10)


def interpolation_speed() -> Iterator[Line]:
    """A new level each time, against the hull of all pairwise sums."""
    sets, levels = sr.precompute(example("double_integrator")), np.linspace(0.61, 0.89, 200)
    wide, narrow = (polytope.vertices for polytope in sets.polytopes)

    def by_hull(level: float) -> object:
        weight = np.log(0.9 / level) / np.log(0.9 / 0.6)
        return ConvexHull((weight * wide[:, None] + (1 - weight) * narrow).reshape(-1, 2))

    baseline = median_time(by_hull, levels)
    yield faster("sets.at, 32 vertices a level", median_time(sets.at, levels), baseline, 3)


def probability_speed() -> Iterator[Line]:
    """One Dubins plan, with as many samples as it takes to scatter no more than SciPy does."""
    problem = example("dubins", rays=4, anchor=[0, 0])
    polytope, runs = sr.precompute(problem).polytopes[0], range(24)
    state, plan = polytope.vertices[1], polytope.inputs[1]
    cdf, theirs = normal_cdf(problem, state, plan, 1e-3), []
    baseline = median_time(lambda seed: theirs.append(cdf(seed)), runs)

    def estimate(seed: int, samples: int) -> float:
        return sr.evaluate(problem, state, plan, samples=samples, seed=seed).probability

    # The scatter falls with the root of the samples, and many short runs measure it best.
    # Aiming at 0.75 of SciPy's keeps the check below from failing by chance half the time.
    scatter = np.std([estimate(seed, 4096) for seed in range(100, 500)], ddof=1)
    samples, ours = math.ceil(4096 * (scatter / (0.75 * np.std(theirs, ddof=1))) ** 2), []
    took = median_time(lambda seed: ours.append(estimate(seed, samples)), runs)
    yield faster("probability of a plan, dubins", took, baseline, 5)
    found = (f"{np.mean(values):.5f} +- {np.std(values):.1e}" for values in (ours, theirs))
    agree = abs(np.mean(ours) - np.mean(theirs)) < np.std(theirs) >= np.std(ours)
    yield "  its value and error", " against ".join(found), "equal", bool(agree)


def direct_speed() -> Iterator[Line]:
    """Full states of the chain that need braking, with no stored vertex to help."""
    problem = example("integrator_chain_40d")
    monitor = sr.Monitor(sr.ReachSets(problem, ()))
    states = np.random.default_rng(0).uniform(-2, 2, (15, 40))
    states[:, -1] = 7.3
    baseline = min(median_time(point_lp(problem, 1e-6, s), states) for s in SOLVERS)
    ours = median_time(partial(monitor.query, risk=1e-6), states)
    yield faster("direct solve, integrator_chain_40d", ours, baseline, 5)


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
    yield faster("filtered step, geofence", ours, baseline, 5)
