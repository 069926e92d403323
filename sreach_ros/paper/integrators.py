"""The one-dimensional illustration, and the chains of 2 and 40 integrators."""

import time

import numpy as np
from matplotlib.figure import Figure

from sreach_ros import dynamic_program, precompute
from sreach_ros.paper.table import Line, Reproduction, example, timed_set, vertex_error
from sreach_ros.viz.sets import draw_set, finish
from sreach_ros.viz.view import View

_LEVELS = (0.6, 0.85, 0.9)


def interval(samples: int) -> Reproduction:
    """Section 2.3. The paper shows this one as a picture only, so it is held against simulation."""
    problem, start = example("shrinking_interval"), time.perf_counter()
    solution = dynamic_program(problem, 0.01, 0.01)
    seconds, edge = time.perf_counter() - start, solution.level_set(0.8).vertices.max()
    generator, states = np.random.default_rng(0), np.full((samples, 1), edge)
    alive = np.ones(samples, dtype=bool)
    for step, noise in enumerate(problem.noise):
        states = states + solution.policy(states, step) + noise.sample(generator, samples)
        alive &= problem.tube[step + 1].contains(states)
    figure, x = Figure(figsize=(7, 4.5), layout="tight"), np.linspace(-1, 1, 801)
    axes = figure.subplots()
    for step in range(problem.horizon + 1):
        axes.plot(x, solution.value(x[:, None], step), label=f"step {step}")
    axes.plot([-edge, edge], [0.8, 0.8], "k|-", linewidth=2, label="set at level 0.8")
    axes.set(xlabel="x", ylabel="value", title=f"shrinking interval: {solution.label}")
    axes.legend()
    error = (float(alive.mean()) - 0.8, 0.0)
    return Reproduction(
        [Line("1-D", "half-width at 0.8, grid 0.01", None, edge, seconds, error)], figure
    )


def double_integrator(samples: int) -> Reproduction:
    """Section 5.1, against dynamic programming."""
    name, problem, start = "double integrator", example("double_integrator"), time.perf_counter()
    solution = dynamic_program(problem, 0.05, 0.05)
    seconds = time.perf_counter() - start
    lines, figure = _chain(name, "double_integrator", 32, (1.2910, 0.7829, 0.6134), None, samples)
    stored, between = figure.axes
    view = View(problem, [0, 1])
    for level, published in zip(_LEVELS, (2.263, 1.343, 1.069), strict=True):
        found = solution.level_set(level)
        lines.append(Line(name, f"area at {level}, grid 0.05", published, found.volume, seconds))
        axes = between if level == 0.85 else stored
        draw_set(axes, view, found.vertices, 0, f"{level}, grid")
    blended = solution.interpolate(0.85, 0.6, 0.9)
    draw_set(between, view, blended.vertices, 0, "0.85, grid, interpolated", linestyle="--")
    lines.append(Line(name, "area at 0.85, grid, interpolated", None, blended.volume))
    lines.append(Line(name, "highest value, grid 0.05", 0.9948, solution.highest_value))
    for axes in figure.axes:
        finish(axes, view, f"{name} (grid sets are not certified)")
    return Reproduction(lines, figure)


def chain(samples: int) -> Reproduction:
    """Section 5.1, in 40 dimensions."""
    published = (210.23, 200.78, 197.87)
    return _chain("40-D chain", "integrator_chain_40d", 8, published, 199.59, samples)


def _chain(
    name: str,
    file: str,
    rays: int,
    areas: tuple[float, ...],
    interpolated: float | None,
    samples: int,
) -> Reproduction:
    problem, lines = example(file, rays=rays, anchor=[0, 0]), []
    figure = Figure(figsize=(11, 5.5), layout="tight")
    stored, between = figure.subplots(1, 2, sharex=True, sharey=True)
    view = View(problem, [0, 1], np.zeros(problem.state_size))
    for level, published in zip(_LEVELS, areas, strict=True):
        polytope, seconds = timed_set(problem.with_settings(levels=[level]))
        error = vertex_error(problem, polytope, samples)
        lines.append(
            Line(name, f"area at {level}", published, polytope.volume or 0, seconds, error)
        )
        draw_set(between if level == 0.85 else stored, view, polytope.vertices, 0, f"{level}")
    sets = precompute(problem)
    for rule, known in (("log", interpolated), ("probit", None)):
        polytope = sets.at(0.85, rule=rule)
        error = vertex_error(problem, polytope, samples)
        quantity = f"area at 0.85, interpolated by {rule}"
        lines.append(Line(name, quantity, known, polytope.volume or 0, None, error))
        draw_set(between, view, polytope.vertices, 0, f"0.85, by {rule}", linestyle="--")
    for axes in (stored, between):
        finish(axes, view, name)
    return Reproduction(lines, figure)
