"""Promised probabilities against Monte Carlo counts."""

from typing import NamedTuple

from scipy.special import betaincinv

from sreach_ros.sets.reach_sets import ReachSets
from sreach_ros.sim.plant import Plant


class Check(NamedTuple):
    """One vertex's claim, and the share of its runs that succeeded, with an interval."""

    step: int
    level: float
    vertex: int
    claimed: float
    observed: float
    low: float
    high: float
    passed: bool


def confidence_interval(successes: int, trials: int, confidence: float) -> tuple[float, float]:
    """The two-sided Clopper-Pearson interval for a probability."""
    tail, failures = (1 - confidence) / 2, trials - successes
    low = betaincinv(successes, failures + 1, tail) if successes else 0.0
    high = betaincinv(successes + 1, failures, 1 - tail) if failures else 1.0
    return float(low), float(high)


def validate(sets: ReachSets, trials: int, confidence: float, seed: int) -> list[Check]:
    """Simulate every vertex's plan. The intervals hold together at this confidence."""
    plant, checks = Plant(sets.problem, seed), []
    each = 1 - (1 - confidence) / max(sum(len(p.vertices) for p in sets.polytopes), 1)
    for polytope in sets.polytopes:
        for index, plan in enumerate(polytope.inputs):
            count = plant.successes(polytope.vertices[index], plan, trials)
            low, high = confidence_interval(count, trials, each)
            claimed = float(polytope.probabilities[index])
            passed = high >= claimed and bool(sets.problem.input_set.contains(plan).all())
            figures = claimed, count / trials, low, high
            checks.append(Check(polytope.step, polytope.level, index, *figures, passed))
    return checks
