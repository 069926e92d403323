"""What dynamic programming gives: values, a policy and level sets, all approximate."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from sreach_ros.errors import SreachError
from sreach_ros.gridded.grid import Grid
from sreach_ros.model.problem import Problem
from sreach_ros.model.settings import read_probability
from sreach_ros.numerics import Array
from sreach_ros.sets import geometry
from sreach_ros.sets.interpolation import vertex_pairs
from sreach_ros.text.fields import Field, Origin

LABEL = "grid approximation, not certified"


@dataclass(frozen=True, eq=False)
class GridSet:
    """The states whose approximate value reaches a level."""

    level: float
    step: int
    vertices: Array  # points of its boundary; for linear dynamics, the corners of its hull
    volume: float
    label: ClassVar[str] = LABEL


@dataclass(frozen=True, eq=False)
class GridSolution:
    """V_k(x) is `tables[k]`, interpolated on `grids[k]`, inside the tube and 0 outside it."""

    problem: Problem
    grids: list[Grid]  # N + 1
    tables: list[Array] = field(repr=False)  # N + 1
    choices: list[Array] = field(repr=False)  # N: the best of `inputs` at each node
    inputs: Array = field(repr=False)  # (count, m)
    linear: bool
    label: ClassVar[str] = LABEL

    def value(self, state: Any, step: int = 0) -> Any:
        """The best chance of staying in the tube, for a state or for states (..., n)."""
        step, states = self._step(step, self.problem.horizon), self._states(state)
        flat = states.reshape(-1, self.problem.state_size)
        values = self.grids[step].interpolate(self.tables[step], flat)
        values = (values * self.problem.tube[step].contains(flat)).reshape(states.shape[:-1])
        return float(values) if states.ndim == 1 else values

    def policy(self, state: Any, step: int = 0) -> Array:
        """The optimal input (..., m) at the nearest node."""
        step, states = self._step(step, self.problem.horizon - 1), self._states(state)
        grid = self.grids[step]
        places = np.rint(grid.places(states.reshape(-1, self.problem.state_size))).astype(int)
        nearest = np.ravel_multi_index(tuple(places), grid.shape, mode="clip")
        return self.inputs[self.choices[step][nearest].reshape(states.shape[:-1])].copy()

    @cached_property
    def highest_value(self) -> float:
        """The largest value at step 0."""
        return float(self.value(self.grids[0].nodes()).max())

    def level_set(self, level: float, step: int = 0) -> GridSet:
        """The set of states whose value is at least `level`."""
        level = read_probability(Field(level, Origin("level")))
        grid = self.grids[step := self._step(step, self.problem.horizon)]
        around = Grid(grid.first - grid.spacing, grid.spacing, tuple(np.add(grid.shape, 2)))

        def holds(states: Array) -> Array:
            return self.value(states, step) >= level

        points = _boundary(around, holds)
        if not len(points):
            return GridSet(level, step, points, 0.0)
        if self.linear:  # the set is convex
            return _convex(level, step, points)
        nodes = around.nodes()
        shifts = Grid(-grid.spacing / 3, grid.spacing / 3, (3,) * len(grid.shape)).nodes()
        cells = np.mean([holds(nodes + shift + grid.spacing / 6).sum() for shift in shifts])
        return GridSet(level, step, points, float(cells * grid.spacing.prod()))

    def interpolate(self, level: float, low: float, high: float, step: int = 0) -> GridSet:
        """The paper's Minkowski sum of the sets at two levels, for a level between them."""
        if not self.linear:
            raise SreachError("interpolation needs linear dynamics, whose values are log-concave")
        wide, narrow = self.level_set(low, step), self.level_set(high, step)
        if not wide.level <= level <= narrow.level or wide.level == narrow.level:
            raise SreachError(f"level {level} is not between two levels, {low} and {high}")
        if not len(narrow.vertices):
            return GridSet(level, step, narrow.vertices, 0.0)
        weight = np.log(narrow.level / level) / np.log(narrow.level / wide.level)
        i, j = vertex_pairs(wide.vertices, narrow.vertices).T
        return _convex(level, step, weight * wide.vertices[i] + (1 - weight) * narrow.vertices[j])

    def _states(self, state: Any) -> Array:
        states, n = np.atleast_1d(np.asarray(state, dtype=float)), self.problem.state_size
        if states.shape[-1] != n:
            raise SreachError(f"the state has {states.shape[-1]} values; expected {n}")
        return states

    def _step(self, step: int, last: int) -> int:
        return Field(step, Origin("step")).integer(0, last)


def _boundary(grid: Grid, holds: Callable[[Array], Array]) -> Array:
    """Where a set ends between neighbouring nodes, by bisection."""
    nodes = grid.nodes()
    inside, numbers = holds(nodes), np.arange(len(nodes)).reshape(grid.shape)
    along = [np.moveaxis(numbers, axis, 0) for axis in range(len(grid.shape))]
    pairs = [np.array([lines[:-1].ravel(), lines[1:].ravel()]) for lines in along]
    first, second = np.hstack([pair[:, inside[pair[0]] != inside[pair[1]]] for pair in pairs])
    good = nodes[np.where(inside[first], first, second)]
    bad = nodes[np.where(inside[first], second, first)]
    for _ in range(14 if len(good) else 0):
        middle = (good + bad) / 2
        fits = holds(middle)[:, None]
        good, bad = np.where(fits, middle, good), np.where(fits, bad, middle)
    return good


def _convex(level: float, step: int, points: Array) -> GridSet:
    frame = geometry.Frame.around(points)
    outline = geometry.hull(frame.local(points))
    corners = points[geometry.corners(points) if outline is None else outline.vertices]
    if frame.dimension < points.shape[1]:
        return GridSet(level, step, corners, 0.0)
    size = np.ptp(frame.local(points)) if outline is None else outline.volume
    return GridSet(level, step, corners, float(size * abs(np.linalg.det(frame.axes))))
