"""The pieces of a precompute. The problem alone decides them, however many workers there are."""

from typing import NamedTuple

from sreach_ros import limits
from sreach_ros.model.problem import Problem
from sreach_ros.model.tube import check_size
from sreach_ros.offline.vertices import most_vertices
from sreach_ros.text.fields import Field

_STEPS = 4  # in a job; each after the first starts from the directions of the one before


class Job(NamedTuple):
    """The sets of one level at consecutive steps."""

    level: float
    steps: range


def plan_jobs(problem: Problem) -> list[Job]:
    """The jobs, longest first. Refuses a problem whose sets no method or file could give."""
    settings, steps = problem.settings, problem.stored_steps
    if settings.method == "exact" and not problem.is_gaussian:
        raise problem.origin.error(
            ("precompute", "method"), "exact needs Gaussian noise; expected chance or lp"
        )
    if settings.method == "exact":
        entries = sum(len(part.b) for part in problem.tube) * problem.horizon * problem.F.shape[2]
        check_size(Field(None, problem.origin, ("horizon",)), entries, limits.NOISE_ENTRIES)
    free = problem.state_size if settings.slice is None else settings.slice.count(None)
    each = sum(problem.state_size + (problem.horizon - k) * problem.input_size for k in steps)
    numbers = each * len(settings.levels) * most_vertices(settings, free)
    if numbers > limits.STORED_NUMBERS:
        raise problem.origin.error(
            ("precompute",),
            f"the sets could hold {numbers:.1e} numbers, above the limit of "
            f"{limits.STORED_NUMBERS:.1e}; ask for fewer vertices, levels or steps",
        )
    firsts = range(0, len(steps), _STEPS)
    return [Job(level, steps[k : k + _STEPS]) for k in firsts for level in settings.levels]
