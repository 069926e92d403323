"""Section 5.2: three comparisons on x+ = 0.8 x + w. StocHy's figures are the authors' own."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sreach_ros import Problem, problem_from_mapping
from sreach_ros.paper.table import Line, Reproduction, timed_set, vertex_error

_NAME = "uncontrolled"
_STOCHY_AREAS = {1: 0.0, 0.2: 0.16, 0.15: 2.154, 0.05: 3.77}  # by grid step
_BEST = (0.9163, 0.8744, 0.8327, 0.7908, 0.7490, 0.7073, 0.6653, 0.6234, 0.5817)  # n = 2..10
_STOCHY_BEST = {2: 0.746, 3: 0.0}  # at step 0.15, which was too slow for more states
_SWEEP = {0.05: (36, 36), 0.1: (36, 36), 0.2: (34.65, 35.91), 0.5: (8.67, 11.22)}  # with StocHy's


def comparisons(samples: int) -> Reproduction:
    """By grid step, by dimension and by variance."""
    figure = Figure(figsize=(13, 4.2), layout="tight")
    grids, dimensions, variances = figure.subplots(1, 3)
    lines = [*_by_grid(grids, samples), *_by_size(dimensions, samples)]
    lines += _by_variance(variances, samples)
    for axes in figure.axes:
        axes.legend(fontsize="small")
    return Reproduction(lines, figure)


def _problem(size: int, variance: float, half_width: float, **settings: Any) -> Problem:
    return problem_from_mapping(
        {
            "dt": 1,
            "horizon": 10,
            "dynamics": {"A": 0.8 * np.eye(size)},
            "noise": {"variance": variance},
            "tube": {"safe": {"lower": -half_width, "upper": half_width}},
            "precompute": {"anchor": [0] * size, **settings},
        }
    )


def _area(problem: Problem, quantity: str, published: float | None, samples: int) -> Line:
    polytope, seconds = timed_set(problem)
    error = vertex_error(problem, polytope, samples)
    return Line(_NAME, quantity, published, polytope.volume or 0.0, seconds, error)


def _by_grid(axes: Any, samples: int) -> list[Line]:
    chance = _problem(2, 0.05, 1, levels=[0.6], rays=32)
    exact = chance.with_settings(method="exact", rays=None)
    lines = [
        _area(chance, "area at 0.6", 3.0551, samples),
        _area(exact, "area at 0.6, exact, against StocHy's best", _STOCHY_AREAS[0.05], samples),
    ]
    steps = [f"step {step}" for step in _STOCHY_AREAS]
    axes.bar(steps, list(_STOCHY_AREAS.values()), color="0.6", label="StocHy, published")
    axes.bar(["chance", "exact"], [line.computed for line in lines], label="computed")
    axes.set(ylabel="area at level 0.6", title="by grid step")
    axes.tick_params(axis="x", labelsize="small")
    return lines


def _by_size(axes: Any, samples: int) -> list[Line]:
    lines, sizes = [], range(2, 11)
    for size, published in zip(sizes, _BEST, strict=True):
        problem = _problem(size, 0.05, 1, levels=[0.5], rays=2**size, anchor="max_probability")
        seconds = timed_set(problem)[1]
        safest = timed_set(problem.with_settings(slice=[0] * size, rays=None))[0]
        best = float(safest.probabilities[0])  # by symmetry the origin is the safest state
        error = vertex_error(problem, safest, samples)
        lines.append(Line(_NAME, f"best probability, n = {size}", published, best, seconds, error))
    axes.plot(sizes, [line.computed for line in lines], "-", label="computed")
    axes.plot(sizes, _BEST, "o", label="published")
    axes.plot(
        *zip(*_STOCHY_BEST.items(), strict=True), "s--", color="0.6", label="StocHy, published"
    )
    axes.set(xlabel="states", ylabel="best certified probability", title="by dimension")
    return lines


def _by_variance(axes: Any, samples: int) -> list[Line]:
    lines = [
        _area(_problem(2, noise, 3, levels=[0.8], rays=8), f"area, variance {noise}", area, samples)
        for noise, (area, _) in _SWEEP.items()
    ]
    published, stochy = zip(*_SWEEP.values(), strict=True)
    axes.plot(list(_SWEEP), [line.computed for line in lines], "-", label="computed, 8 rays")
    axes.plot(list(_SWEEP), published, "o", label="published")
    axes.plot(list(_SWEEP), stochy, "s--", color="0.6", label="StocHy's best, published")
    axes.set(xlabel="variance", ylabel="area at level 0.8", title="by variance")
    return lines
