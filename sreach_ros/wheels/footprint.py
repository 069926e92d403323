"""The robot's outline, in its own frame: a disc, or a convex polygon."""

import math
from functools import cached_property

import numpy as np

from sreach_ros.numerics import Array

_DIRECTIONS = 24  # around a disc
_SIDES = 8  # around a polygon, besides its own
_TURN_STEP = 0.002  # radians, between the rows of the table of supports


class Footprint:
    """All points within `rounding` of the polygon with these corners, which run anticlockwise."""

    def __init__(self, corners: Array, rounding: float = 0.0) -> None:
        self.corners, self.rounding = corners, rounding
        self._sides = np.roll(corners, -1) - corners
        self.is_disc = len(corners) == 1
        self.reach = float(np.abs(corners).max()) + rounding  # from the turning centre
        self.left = float(corners.imag.max()) + rounding
        self.right = float(corners.imag.min()) - rounding

    @classmethod
    def disc(cls, radius: float) -> "Footprint":
        """A disc around the turning centre."""
        return cls(np.zeros(1, dtype=complex), radius)

    @classmethod
    def hull(cls, points: Array) -> "Footprint":
        """The convex hull of points (count, 2). Raises ValueError if they enclose nothing."""
        from shapely.geometry import MultiPoint
        from shapely.geometry.polygon import orient

        shape = MultiPoint(points.tolist()).convex_hull
        if not shape.area > 0:
            raise ValueError("its corners lie on one line")
        corners = np.array(orient(shape).exterior.coords)[:-1].dot([1, 1j])
        return cls(np.roll(corners, -np.lexsort((corners.imag, corners.real))[0]))

    @property
    def width(self) -> float:
        """Its extent across the heading, in metres."""
        return self.left - self.right

    @cached_property
    def normals(self) -> Array:
        """Unit directions (count,) that may separate it from a point: its faces', and some more."""
        count = _DIRECTIONS if self.is_disc else _SIDES
        even = np.exp(2j * np.pi * np.arange(count) / count)
        faces = even if self.is_disc else -1j * self._sides / np.abs(self._sides)
        return np.unique(np.append(faces, even).round(14))

    @cached_property
    def slants(self) -> Array:
        """(2, normals): how far a metre along the heading, and one across, reach along each."""
        return np.abs([self.normals.real, self.normals.imag])

    def support(self, turns: Array) -> Array:
        """How far it reaches along each normal (..., normals), if turned by up to some radians."""
        rows = np.ceil(np.minimum(turns, math.pi) / _TURN_STEP).astype(int)
        return self._supports.take(rows, axis=0)

    def reach_towards(self, ways: Array, turns: Array) -> Array:
        """`support`, along any unit directions. The two arrays are broadcast together."""
        apart = np.abs(np.angle(ways[..., None] * self.corners.conj())) - turns[..., None]
        return (np.abs(self.corners) * np.cos(np.maximum(apart, 0))).max(axis=-1) + self.rounding

    def distance(self, points: Array) -> Array:
        """The metres from its rim to each complex point of its frame; negative inside."""
        if self.is_disc:
            return np.abs(points) - self.rounding
        # Each point from the middle of each side: past that side's ends, and out from it.
        x, y = points.real.ravel(), points.imag.ravel()
        along, out = self._side_frames @ np.array([x, y, np.ones(len(x))])
        past = np.maximum(np.abs(along) - np.abs(self._sides)[:, None] / 2, 0)
        gaps = np.sqrt((past * past + out * out).min(axis=0))
        return np.copysign(gaps, out.max(axis=0)).reshape(points.shape) - self.rounding

    def intrusion(self, half_gaps: Array) -> Array:
        """How far it can reach between two points that are twice so far apart, and outside it."""
        if not self.rounding:
            return half_gaps
        return np.minimum(half_gaps, half_gaps * half_gaps / self.rounding)

    def outline(self, margin: float, spacing: float) -> Array:
        """Points at a distance from its rim, anticlockwise, and at most `spacing` apart."""
        radius, found = self.rounding + margin, []
        outwards = np.angle(-1j * self._sides)
        bends = (
            np.full(1, math.tau) if self.is_disc else (outwards - np.roll(outwards, 1)) % math.tau
        )
        for corner, side, angle, bend in zip(
            self.corners, self._sides, outwards, bends, strict=True
        ):
            around = _shares(radius * bend, spacing)
            found.append(corner + radius * np.exp(1j * (angle - bend + bend * around)))
            found.append(corner + radius * np.exp(1j * angle) + side * _shares(abs(side), spacing))
        return np.concatenate(found)

    def describe(self) -> str:
        """The shape in words."""
        if self.is_disc:
            return f"a disc of radius {self.rounding:g} m"
        length = np.ptp(self.corners.real)
        return f"a polygon of {len(self.corners)} corners, {length:g} m by {self.width:g} m"

    @cached_property
    def _side_frames(self) -> Array:
        """(2, sides, 3): times (x, y, 1), a point along each side and out from it."""
        ways = self._sides / np.abs(self._sides) * np.array([[1], [-1j]])
        offsets = -(ways.conj() * (self.corners + self._sides / 2)).real
        return np.stack([ways.real, ways.imag, offsets], axis=2)

    @cached_property
    def _supports(self) -> Array:
        turns = np.arange(0, math.pi + _TURN_STEP, _TURN_STEP)
        return self.reach_towards(self.normals, turns[:, None])


def _shares(length: float, spacing: float) -> Array:
    """From 0 to just under 1, in even steps that are at most `spacing` of the length."""
    return np.linspace(0, 1, math.ceil(length / spacing), endpoint=False)
