"""A corridor along waypoints, as a convex set for each step.

Each move, from one step to the next, gets a convex piece of the corridor, and a step's set is
the overlap of the pieces before and after it. So no line between consecutive states leaves the
corridor, at a corner or through a wall.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from shapely.geometry import LineString, Point

from sreach_ros.model.planar import HalfPlanes, convex_edges, lifted, read_plane, read_radius
from sreach_ros.model.polyhedron import Polyhedron
from sreach_ros.numerics import ROUNDING
from sreach_ros.text.fields import Field

_CAP_EDGES = 2  # in each quarter of a piece's round ends; every edge costs some risk
CORRIDOR_ROWS = 2 + 4 * _CAP_EDGES  # of one piece


def read_corridor(field: Field, names: Sequence[str], horizon: int) -> list[Polyhedron]:
    """The N + 1 sets, for a point that moves nearly evenly along the path."""
    field.mapping("states", "waypoints", "width", "radius", "window")
    plane, path = read_plane(field["states"], names), _Path(field["waypoints"])
    room = field["width"].positive() / 2 - read_radius(field["radius"])
    if room <= 0:
        raise field["radius"].error("the robot is as wide as the corridor, or wider")
    window = field["window"].positive() if field["window"] else np.inf
    stops, sets = path.stops(horizon), []
    for step, along in enumerate(stops):
        moves = range(max(step - 1, 0), min(step + 1, horizon))
        spans = dict.fromkeys(path.span(stops[k], stops[k + 1], along, window) for k in moves)
        pieces = [lifted(path.piece(field, span, room), plane, len(names)) for span in spans]
        sets.append(reduce(Polyhedron.intersection, pieces))
    return sets


class _Span(NamedTuple):
    """A stretch of the path, by the distance along it."""

    start: float
    end: float


class _Path:
    """Waypoints, with places on them given as the distance along."""

    def __init__(self, field: Field) -> None:
        points = field.matrix(None, 2)
        legs = np.linalg.norm(np.diff(points, axis=0), axis=1)
        points = points[np.append(True, legs > ROUNDING * (legs.sum() + np.abs(points).max()))]
        if len(points) < 2:
            raise field.expected("two or more different points")
        self._points, self._legs = points, np.diff(points, axis=0)
        self._ends = np.append(0.0, np.linalg.norm(self._legs, axis=1).cumsum())
        for leg in np.flatnonzero(np.diff(self._ends) == 0):
            raise field.error(f"leg {leg} is too short to have a direction")

    def stops(self, horizon: int) -> list[float]:
        """The place of each step: evenly spread, but on a corner where one is near."""
        headings = self._legs / np.diff(self._ends)[:, None]
        turns = np.linalg.norm(np.diff(headings, axis=0), axis=1)
        stops, taken = np.linspace(0.0, self._ends[-1], horizon + 1), {0, horizon}
        for corner in self._ends[1:-1][np.argsort(-turns, kind="stable")]:  # the sharpest first
            place = corner / self._ends[-1] * horizon
            free = {math.floor(place), math.ceil(place)} - taken
            if free:
                taken.add(step := min(free, key=lambda step: abs(step - place)))
                stops[step] = corner
        return sorted(stops.tolist())

    def span(self, start: float, end: float, along: float, window: float) -> _Span:
        """The stretch that serves a move: its leg within a window, unless it spans a corner."""
        leg = min(int(self._ends.searchsorted(start, side="right")), len(self._legs)) - 1
        first, last = self._ends[leg : leg + 2].tolist()
        if end > last:
            return _Span(start, end)
        return _Span(max(along - window / 2, first), min(along + window / 2, last))

    def piece(self, field: Field, span: _Span, room: float) -> HalfPlanes:
        """A convex piece around the chord of a stretch."""
        start, end = span
        first, last = (
            np.array([np.interp(along, self._ends, axis) for axis in self._points.T])
            for along in (start, end)
        )
        chord = LineString([(0, 0), last - first])
        skipped = self._points[(start < self._ends) & (self._ends < end)] - first
        bulge = max((chord.distance(Point(corner)) for corner in skipped), default=0.0)
        if bulge >= room * (1 - 1e-6):  # no straight move gets round this bend: an empty set
            normals = np.array([[1.0, 1.0], [-1.0, -1.0], [1.0, -1.0], [-1.0, 1.0]])
            return HalfPlanes(normals, normals @ first - room)
        # The buffer's corners lie on the true round ends, so it stays inside the corridor.
        outline = chord.buffer(room - bulge, _CAP_EDGES)
        if outline.is_empty:
            raise field["width"].error("is too small against the length of the path")
        normals, offsets = convex_edges(field, np.array(outline.convex_hull.exterior.coords))
        return HalfPlanes(normals, offsets + normals @ first)
