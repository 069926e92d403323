"""The paper's backward recursion for V_k, the best probability under any Markov policy."""

import math
from typing import Any

import numpy as np

from sreach_ros import limits
from sreach_ros.errors import SreachError
from sreach_ros.gridded.expectation import Dynamics, convolved, for_rows, integrated, kernel_reach
from sreach_ros.gridded.grid import Grid
from sreach_ros.gridded.solution import GridSolution
from sreach_ros.model.problem import Problem
from sreach_ros.numerics import Array
from sreach_ros.text.fields import Field, Origin

_TIE = 1e-9  # a larger input must gain this much to be chosen


def dynamic_program(
    problem: Problem,
    state_step: Any = 0.05,
    input_step: Any = 0.05,
    f: Dynamics | None = None,
    noise_points: int = 256,
) -> GridSolution:
    """Solve the recursion on a grid. The result is an approximation, and certifies nothing.

    The steps are the grid's spacings: one number, or one for each state or input. `f(k, x, u, w)`
    replaces the problem's A, B and F, and is averaged over `noise_points` values of w. The state
    is taken as exact, and the policy takes the place of any `feedback`.
    """
    problem.require_convex("dynamic programming")
    if problem.state_size > limits.GRID_STATES:
        raise SreachError(
            f"dynamic programming takes up to {limits.GRID_STATES} states; "
            f"{problem.name} has {problem.state_size}"
        )
    spacing = _spacing("state_step", state_step, problem.state_size)
    grids = [_grid(problem, step, spacing) for step in range(problem.horizon + 1)]
    input_spacing = _spacing("input_step", input_step, problem.input_size)
    points = Field(noise_points, Origin("noise_points")).integer(2, 10**6) if f else 1
    _refuse_too_large(problem, grids, input_spacing, points)
    inputs = _inputs(problem, input_spacing)
    rowwise = for_rows(f, problem, grids[0].nodes(), inputs) if f else None
    tables, choices = [np.ones(grids[-1].shape)], []
    for step in reversed(range(problem.horizon)):
        states, next_grid, next_values = grids[step].nodes(), grids[step + 1], tables[-1]
        if rowwise:
            expectation = integrated(problem, step, states, next_grid, next_values, rowwise, points)
        else:
            expectation = convolved(problem, step, states, next_grid, next_values)
        best = expectation(inputs[0])
        choice = np.zeros(len(best), dtype=np.int32)
        for index in range(1, len(inputs)):
            values = expectation(inputs[index])
            better = values > best + _TIE
            best[better], choice[better] = values[better], index
        tables.append(best.clip(0.0, 1.0).reshape(grids[step].shape))
        choices.append(choice)
    return GridSolution(problem, grids, tables[::-1], choices[::-1], inputs, linear=f is None)


def _spacing(name: str, given: Any, size: int) -> Array:
    field = Field(given, Origin(name))
    spacing = field.vector(size)
    if (spacing <= 0).any():
        raise field.expected("numbers above 0")
    return spacing


def _grid(problem: Problem, step: int, spacing: Array) -> Grid:
    lower, upper = problem.tube[step].bounding_box
    if (lower > upper).any():
        raise problem.origin.error(("tube",), f"the set of step {step} is empty")
    for index in np.flatnonzero(~np.isfinite(upper - lower)):
        raise problem.origin.error(
            ("tube",), f"a grid needs bounds on {problem.state_names[index]} at step {step}"
        )
    return Grid.over(lower, upper, spacing)


def _input_counts(problem: Problem, spacing: Array) -> Array:
    lower, upper = problem.input_set.bounding_box
    return np.ceil(np.minimum((upper - lower) / spacing, 1e30) - 1e-9) + 1


def _inputs(problem: Problem, spacing: Array) -> Array:
    """The inputs to choose among, the smallest first. Bounds are always among them."""
    if not problem.input_size:
        return np.zeros((1, 0))
    ranges = zip(*problem.input_set.bounding_box, _input_counts(problem, spacing), strict=True)
    axes = [np.linspace(lower, upper, int(count)) for lower, upper, count in ranges]
    inputs = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, problem.input_size)
    inputs = inputs[problem.input_set.contains(inputs)]
    if not len(inputs):
        raise SreachError("input_step: no node of the grid lies in the input set; make it smaller")
    return inputs[np.argsort(np.linalg.norm(inputs, axis=1), kind="stable")]


def _refuse_too_large(problem: Problem, grids: list[Grid], spacing: Array, points: int) -> None:
    nodes = [math.prod(map(float, grid.shape)) for grid in grids]
    inputs = math.prod(_input_counts(problem, spacing).tolist())
    padded = max(
        math.prod(
            (np.array(grid.shape, float) + 2 * kernel_reach(problem, k, grid.spacing)).tolist()
        )
        for k, grid in enumerate(grids[1:])
    )
    working = 64 * problem.state_size * max(nodes) + (48 * padded if points == 1 else 0)
    needed = 12 * sum(nodes) + working + 32 * problem.input_size * inputs
    largest = " x ".join(f"{count:.9g}" for count in grids[int(np.argmax(nodes))].shape)
    size = f"the grid has {largest} = {max(nodes):.3g} nodes and {inputs:.3g} inputs"
    advice = "make state_step or input_step larger"
    if needed > limits.GRID_BYTES:
        raise SreachError(
            f"{size}, and needs {needed / 2**30:.3g} GB with the noise's reach, above the limit "
            f"of {limits.GRID_BYTES // 2**30} GB; {advice}"
        )
    if (work := sum(nodes[:-1]) * inputs * points) > limits.GRID_WORK:
        raise SreachError(
            f"{size}, and needs {work:.3g} evaluations, above the limit of "
            f"{limits.GRID_WORK:.0e}; {advice}"
        )
