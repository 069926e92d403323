"""Parts of the plane that are known to be free. Everything else is an obstacle."""

import math
from abc import ABC, abstractmethod

import numpy as np

from sreach_ros.numerics import Array


class Region(ABC):
    """A source of obstacles."""

    @abstractmethod
    def contains(self, point: Array) -> bool:
        """Whether a point is free."""

    @abstractmethod
    def edges(self, centre: Array, reach: float) -> Array:
        """At least every piece of the boundary within reach, as (count, 2 ends, 2) from centre."""

    def blame(self, point: Array) -> str:
        """What a user may need to know about a point that is not free, or an empty string."""
        return ""


class Outline(Region):
    """The inside of closed rings of corners, by the even-odd rule, so that a ring may be a hole."""

    def __init__(self, rings: list[Array]) -> None:
        self.rings = rings
        self._edges = np.concatenate(
            [np.stack([ring, np.roll(ring, -1, axis=0)], axis=1) for ring in rings]
        )
        first, second = self._edges[:, 0].T, self._edges[:, 1].T
        self._lower, self._upper = np.minimum(first, second), np.maximum(first, second)

    def contains(self, point: Array) -> bool:
        level = self._edges[(self._lower[1] <= point[1]) & (point[1] < self._upper[1])] - point
        (x1, y1), (x2, y2) = level[:, 0].T, level[:, 1].T
        return bool(np.count_nonzero(x1 - y1 * (x2 - x1) / (y2 - y1) > 0) % 2)

    def edges(self, centre: Array, reach: float) -> Array:
        near = (self._lower <= centre[:, None] + reach) & (self._upper >= centre[:, None] - reach)
        return self._edges[near[0] & near[1]] - centre


class Grid(Region):
    """The free cells of a map, as [row, column], with the corner of cell [0, 0] at the origin."""

    def __init__(self, free: Array, resolution: float, is_free_outside: bool = False) -> None:
        self.free, self.resolution, self._is_free_outside = free, resolution, is_free_outside

    def contains(self, point: Array) -> bool:
        column, row = (math.floor(value / self.resolution) for value in point.tolist())
        rows, columns = self.free.shape
        is_within = 0 <= row < rows and 0 <= column < columns
        return bool(self.free[row, column]) if is_within else self._is_free_outside

    def edges(self, centre: Array, reach: float) -> Array:
        """From a window of cells, so that the time does not grow with the map."""
        size = np.array(self.free.shape[::-1])
        first = np.clip(np.floor((centre - reach) / self.resolution) - 1, 0, size).astype(int)
        last = np.clip(np.floor((centre + reach) / self.resolution) + 2, 0, size).astype(int)
        # The border stands for all beyond the map. Where it cuts the map, it is out of reach.
        window = np.full((last[1] - first[1] + 2, last[0] - first[0] + 2), self._is_free_outside)
        window[1:-1, 1:-1] = self.free[first[1] : last[1], first[0] : last[0]]
        upright = np.argwhere(window[1:-1, 1:] != window[1:-1, :-1])[:, None, ::-1]
        level = np.argwhere(window[1:, 1:-1] != window[:-1, 1:-1])[:, None, ::-1]
        corners = np.concatenate([upright + _UP, level + _RIGHT])
        return (corners + first) * self.resolution - centre


_UP, _RIGHT = np.array([[0, 0], [0, 1]]), np.array([[0, 0], [1, 0]])


class Placed(Region):
    """A region whose own frame has this origin and heading."""

    def __init__(self, region: Region, origin: Array, heading: float) -> None:
        self.region, self.origin, self.heading = region, origin, heading
        cos, sin = math.cos(heading), math.sin(heading)
        self._turn = np.array([[cos, -sin], [sin, cos]])

    def local(self, point: Array) -> Array:
        """A point in the region's own frame."""
        return (point - self.origin).dot(self._turn)

    def contains(self, point: Array) -> bool:
        return self.region.contains(self.local(point))

    def blame(self, point: Array) -> str:
        return self.region.blame(self.local(point))

    def edges(self, centre: Array, reach: float) -> Array:
        edges = self.region.edges(self.local(centre), reach)
        return edges.reshape(-1, 2).dot(self._turn.T).reshape(-1, 2, 2)


def along_edges(starts: Array, edges: Array, spacing: float) -> tuple[Array, Array, Array]:
    """Complex edges in pieces of at most `spacing`: the middle of each, half of it, its edge."""
    counts = (np.abs(edges) / spacing + 1).astype(int)
    which = np.arange(len(counts)).repeat(counts)
    pieces, before = (edges / counts)[which], (counts.cumsum() - counts)[which]
    points = starts[which] + (np.arange(0.5, len(which)) - before) * pieces
    return points, pieces / 2, which
