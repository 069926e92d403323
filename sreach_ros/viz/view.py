"""A plane of two states, and the outlines of sets sliced by it or projected onto it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from sreach_ros.model.polyhedron import Polyhedron
from sreach_ros.model.problem import Problem
from sreach_ros.numerics import Array
from sreach_ros.viz import shapes

_EMPTY = np.zeros((0, 2))
_MOST_CORNERS = 200


@dataclass(frozen=True, eq=False)
class View:
    """The states `plane`. With `through`, the others are fixed at its values; else projected."""

    problem: Problem
    plane: list[int]
    through: Array | None = None

    @property
    def others(self) -> list[int]:
        """The states that are not shown."""
        return [index for index in range(self.problem.state_size) if index not in self.plane]

    @property
    def labels(self) -> dict[str, str]:
        """The names of the axes."""
        names = self.problem.state_names
        return {"xlabel": names[self.plane[0]], "ylabel": names[self.plane[-1]]}

    @property
    def caption(self) -> str:
        """Which it is, a slice or a projection; empty if no state is left out."""
        if not self.others or self.through is None:
            return "projection" if self.others else ""
        values = self.through[self.others]
        if len(values) > 3 and not np.ptp(values):
            return f"slice with the other states at {values[0]:.6g}"
        parts = [f"{self.problem.state_names[i]} = {self.through[i]:.6g}" for i in self.others]
        return f"slice at {', '.join(parts[:4])}{', ...' if len(parts) > 4 else ''}"

    def of_vertices(self, vertices: Array) -> Array:
        """The closed outline of a hull; no points if the slice misses it."""
        if not len(vertices):
            return _EMPTY
        shown = vertices[:, self.plane]
        if self.through is None or not self.others:
            return shapes.outline(shown)
        away = (vertices - self.through)[:, self.others].T
        size = np.abs(away).max(axis=1)
        apart = size > 1e-12 * np.abs(vertices[:, self.others]).max(axis=0)
        equations = np.vstack([np.ones(len(shown)), away[apart] / size[apart, None]])
        centre, unit = shown.mean(axis=0), np.ptp(shown, axis=0) + 1e-300
        local = (shown - centre) / unit

        def support(direction: Array) -> Array | None:
            target = np.eye(1, len(equations))[0]
            found = linprog(-local @ direction, A_eq=equations, b_eq=target, method="highs")
            return found.x @ local if found.status == 0 else None

        return centre + unit * _traced(support)

    def of_set(self, part: Polyhedron) -> Array:
        """The closed outline of a tube set, cut off where it is unbounded."""
        if self.through is not None:
            offsets = part.b - part.A[:, self.others] @ self.through[self.others]
            seen = part.A[:, self.plane].any(axis=1)
            flat = Polyhedron(part.A[seen][:, self.plane], offsets[seen])
            lower, upper = flat.bounding_box
            missed = (offsets[~seen] < 0).any() or (lower > upper).any()
            return _EMPTY if missed else shapes.tube_outline(flat, [0, 1])
        ring = shapes.tube_outline(part, self.plane)
        if not (part.A[:, self.plane].any(axis=1) & part.A[:, self.others].any(axis=1)).any():
            return ring
        bounds = np.full((self.problem.state_size, 2), [-np.inf, np.inf])
        bounds[self.plane] = np.array([ring.min(axis=0), ring.max(axis=0)]).T

        def support(direction: Array) -> Array | None:
            cost = np.zeros(len(bounds))
            cost[self.plane] = -direction
            found = linprog(cost, part.A, part.b, bounds=bounds, method="highs")
            return found.x[self.plane] if found.status == 0 else None

        return _traced(support)


def _traced(support: Callable[[Array], Array | None]) -> Array:
    """A convex polygon's outline, by pushing each edge outwards until none moves."""
    found = [support(np.array(direction)) for direction in ((1, 0), (0, 1), (-1, 0), (0, -1))]
    ring = [point for point in found if point is not None]
    if len(ring) < 4:
        return _EMPTY
    size, index = np.ptp(ring, axis=0), 0
    while index < len(ring) < _MOST_CORNERS:
        start, end = ring[index], ring[(index + 1) % len(ring)]
        normal = np.array([end[1] - start[1], start[0] - end[0]])
        point = support(normal / np.abs(normal).max()) if normal.any() else None
        if point is not None and normal @ (point - start) > 1e-4 * np.abs(normal) @ size:
            ring.insert(index + 1, point)
        else:
            index += 1
    return shapes.outline(np.array(ring))
