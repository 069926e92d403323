"""A problem's map and polygon as the true world: what a robot touches, and what it would scan."""

import numpy as np

from sreach_ros.free_space.regions import Region
from sreach_ros.model.free_space import FreeSpace
from sreach_ros.numerics import Array

_BEARINGS, _RANGE = np.radians(np.arange(360)), 4.0  # a scanner at the centre; metres


class Obstacles:
    """All that is not free in a map or a polygon."""

    def __init__(self, space: FreeSpace) -> None:
        self.regions: list[Region] = [each for each in (space.polygon, space.map) if each]

    def touch(self, start: Array, end: Array, radius: float) -> bool:
        """Whether a disc touches any on its straight way between two places."""
        from shapely.geometry import LineString, MultiLineString, Point

        if not all(region.contains(start) for region in self.regions):
            return True
        edges = self._edges(start, radius + float(np.hypot(*(end - start))))
        way = LineString([(0, 0), end - start]) if (end != start).any() else Point(0, 0)
        return bool(len(edges) and way.distance(MultiLineString(edges.tolist())) <= radius)

    def scan(self, place: Array, heading: float) -> Array:
        """The ends (360, 2) of a scan, in the robot's frame."""
        edges = self._edges(place, _RANGE) @ [1, 1j]
        # Each edge as its beam sees it, with the beam along the real axis.
        turned = np.exp(-1j * (_BEARINGS + heading))[:, None]
        first, second = turned * edges[:, 0], turned * edges[:, 1]
        with np.errstate(all="ignore"):
            hits = (first.conj() * second).imag / (second - first).imag
        crosses = (first.imag * second.imag <= 0) & (hits > 0)
        ranges = np.where(crosses, hits, _RANGE).min(axis=1, initial=_RANGE)
        return ranges[:, None] * np.column_stack([np.cos(_BEARINGS), np.sin(_BEARINGS)])

    def _edges(self, centre: Array, reach: float) -> Array:
        return np.concatenate([region.edges(centre, reach) for region in self.regions])
