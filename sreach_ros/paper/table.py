"""Published against computed values."""

import time
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sreach_ros import ReachPolytope, ReachSets, example_path, load_problem, precompute
from sreach_ros.model.problem import Problem
from sreach_ros.sim.plant import Plant

if TYPE_CHECKING:  # the benchmarks use this module, and must not pay for matplotlib
    from matplotlib.figure import Figure


class Scatter(NamedTuple):
    """Of a figure, over the vertices."""

    mean: float
    standard_deviation: float


class Line(NamedTuple):
    """One figure. The error at a vertex is its simulated probability less its claimed one."""

    example: str
    quantity: str
    published: float | None
    computed: float
    seconds: float | None = None
    error: tuple[float, float] | None = None  # mean and standard deviation over the vertices
    published_error: tuple[float, float] | None = None


class Reproduction(NamedTuple):
    """What one of the paper's examples gives."""

    lines: list[Line]
    figure: "Figure"


class TimedSet(NamedTuple):
    polytope: ReachPolytope
    seconds: float


def example(name: str, **settings: Any) -> Problem:
    """A bundled problem with other settings."""
    return load_problem(example_path(name)).with_settings(**settings)


def timed_set(problem: Problem) -> TimedSet:
    """The set of a problem with one level, and the seconds that it took."""
    start = time.perf_counter()
    sets: ReachSets = precompute(problem)
    return TimedSet(sets.polytopes[0], seconds=time.perf_counter() - start)


def vertex_error(problem: Problem, polytope: ReachPolytope, samples: int) -> Scatter:
    """The mean and standard deviation of the error over the vertices."""
    plant, plans = Plant(problem), zip(polytope.vertices, polytope.inputs, strict=True)
    observed = np.array([plant.successes(vertex, plan, samples) for vertex, plan in plans])
    errors = observed / samples - polytope.probabilities
    return Scatter(float(errors.mean()), float(errors.std()))


def markdown(lines: Iterable[Line]) -> str:
    """The table."""

    def error(pair: tuple[float, float] | None) -> str:
        return "" if pair is None else f"{pair[0]:.3f} ({pair[1]:.3f})"

    rows = [
        "example|quantity|published|computed|difference|seconds|error at vertices|published error",
        "|".join(["---"] * 8),
    ]
    for line in lines:
        cells = (
            line.example,
            line.quantity,
            "" if line.published is None else f"{line.published:.5g}",
            f"{line.computed:.5g}",
            f"{round(line.computed / line.published - 1, 4) + 0.0:+.2%}" if line.published else "",
            "" if line.seconds is None else f"{line.seconds:.2g}",
            error(line.error),
            error(line.published_error),
        )
        rows.append("|".join(cells))
    return "".join(f"| {row.replace('|', ' | ')} |\n" for row in rows)
