"""A problem's map and polygon as the true world: its walls, and what a scanner sees of them."""

import math
from collections.abc import Sequence

import numpy as np
from shapely.ops import linemerge

from sreach_ros.free_space.pieces import nearest_points
from sreach_ros.free_space.regions import Region
from sreach_ros.model.free_space import FreeSpace
from sreach_ros.numerics import Array

_EVERYWHERE = 1e9  # metres
_PLACES = 30  # along each side of the world, among which a start is chosen


def walls(regions: Sequence[Region], centre: Array, reach: float = _EVERYWHERE) -> Array:
    """The boundaries within reach of a point as (count, 2 ends, 2), with straight runs joined."""
    runs = [np.zeros((0, 2, 2))]
    for region in regions:
        edges = region.edges(centre, reach)
        edges = edges[(_distances(edges) <= reach) & (edges[:, 0] != edges[:, 1]).any(axis=1)]
        if len(edges):
            joined = linemerge(edges.tolist()).simplify(1e-9, preserve_topology=False)
            lines = [np.array(line.coords) for line in getattr(joined, "geoms", [joined])]
            runs += [np.stack([line[:-1], line[1:]], axis=1) for line in lines]
    return np.concatenate(runs) + centre


class World:
    """Obstacles stop beams, but not the robot."""

    def __init__(self, space: FreeSpace) -> None:
        self._radius = space.radius
        self._regions: list[Region] = [each for each in (space.polygon, space.map) if each]
        self.walls = walls(self._regions, np.zeros(2))

    def clearance(self, position: Array) -> float:
        """From the robot's rim to the nearest obstacle; negative in contact."""
        distance = float(_distances(self.walls - position).min(initial=math.inf))
        is_free = all(region.contains(position) for region in self._regions)
        return (distance if is_free else -distance) - self._radius

    def nearest(self, position: Array) -> Array:
        """The nearest point of any wall."""
        points = nearest_points(self.walls - position, np.zeros(2))
        return position + points[np.hypot(*points.T).argmin()]

    def start(self, wanted: Array) -> Array:
        """That position if the robot has room there, and otherwise one that has the most."""
        if self.clearance(wanted) > self._radius or not len(self.walls):
            return wanted
        sides = np.linspace(self.walls.min(axis=(0, 1)), self.walls.max(axis=(0, 1)), _PLACES)
        return max(np.array(np.meshgrid(*sides.T)).reshape(2, -1).T, key=self.clearance)

    def ranges(self, origin: Array, angles: Array, longest: float) -> Array:
        """How far beams at some angles go; infinity for those that meet nothing in range."""
        near = self.walls - origin
        near = near[_distances(near) <= longest]
        (x, y), (dx, dy) = near[:, 0].T, (near[:, 1] - near[:, 0]).T
        cos, sin = np.cos(angles)[:, None], np.sin(angles)[:, None]
        with np.errstate(all="ignore"):  # a beam may be parallel to a wall
            across = cos * dy - sin * dx
            lengths, shares = (x * dy - y * dx) / across, (x * sin - y * cos) / across
        hits = (lengths >= 0) & (lengths <= longest) & (np.abs(shares - 0.5) <= 0.5 + 1e-9)
        return np.where(hits, lengths, np.inf).min(axis=1, initial=np.inf)


def _distances(edges: Array) -> Array:
    """From the origin to each edge."""
    return np.hypot(*nearest_points(edges, np.zeros(2)).T)
