"""Promised probabilities against runs of the plant."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from scipy.special import betaincinv

from sreach_ros.sets.reach_sets import ReachSets
from sreach_ros.sim.plant import Plant
from sreach_ros.sim.rare_events import RareEvents

RESOLUTION = 3  # a claim is resolved if odds of failure this many times as high are ruled out
LEAST_RISK = 2.0**-52  # a probability near 1 states its risk no more finely


class Check(NamedTuple):
    """One vertex's claimed probability, and the one that its runs show, with an interval."""

    step: int
    level: float
    vertex: int
    claimed: float
    observed: float
    low: float
    high: float
    passed: bool  # the runs do not refute the claim
    resolved: bool  # they refute it, or show that it is not far out


class _Standing(NamedTuple):
    """Sorts checks, the worst first."""

    passed: bool
    resolved: bool
    spare: float  # minus the share of the claimed risk that the runs use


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
        events = RareEvents(plant, polytope.step)
        for index, plan in enumerate(polytope.inputs):
            counted, scale, rest = events.count(polytope.vertices[index], plan, trials)
            least, most = (scale * rate for rate in confidence_interval(counted, trials, each))
            most = min(most + rest, 1.0)
            claimed = float(polytope.probabilities[index])
            risk = 1 - claimed + LEAST_RISK
            passed = least <= risk and bool(sets.problem.input_set.contains(plan).all())
            check = Check(
                step=polytope.step,
                level=polytope.level,
                vertex=index,
                claimed=claimed,
                observed=1 - scale * counted / trials,
                low=1 - most,
                high=1 - least,
                passed=passed,
                resolved=not passed or most * claimed < RESOLUTION * risk * (1 - most),
            )
            checks.append(check)
    return checks


def tightest(checks: Sequence[Check]) -> list[Check]:
    """For each set, the worst outcome; among equals, the vertex nearest to its claimed risk."""

    def standing(check: Check) -> _Standing:
        used = (1 - check.observed) / max(1 - check.claimed, 1 - check.level)
        return _Standing(passed=check.passed, resolved=check.resolved, spare=-used)

    by_set = groupby(checks, lambda check: (check.step, check.level))
    return [min(group, key=standing) for _, group in by_set]


def outcome(checks: Sequence[Check]) -> str:
    """The result in one sentence."""
    failed = sum(not check.passed for check in checks)
    unresolved = sum(not check.resolved for check in checks)
    sentence = f"{failed} of {len(checks)} vertices fall short of their claim"
    if not checks:
        return f"{sentence}, since the sets are empty"
    if unresolved:
        return (
            f"{sentence}, but the runs cannot resolve {unresolved}: their risk could be "
            f"{RESOLUTION} times the claim, so raise --samples"
        )
    return (
        sentence if failed else f"{sentence}, and {RESOLUTION} times the risk is ruled out for all"
    )
