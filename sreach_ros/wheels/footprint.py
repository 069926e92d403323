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
        self._middles = (corners + self._sides / 2)[:, None]
        self._half_sides = np.abs(self._sides)[:, None] / 2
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
        """(normals, 2): how far a metre along the heading, and one across, reach along each."""
        return np.abs(np.column_stack([self.normals.real, self.normals.imag]))

    def support(self, turns: Array) -> Array:
        """How far it reaches along each normal (normals, ...), if turned by up to some radians."""
        rows = np.ceil(np.minimum(turns, math.pi) / _TURN_STEP).astype(int)
        return self._supports.take(rows, axis=1)

    def reach_towards(self, ways: Array, turns: Array) -> Array:
        """`support`, along any unit directions. The two arrays are broadcast together."""
        apart = np.abs(np.angle(ways[..., None] * self.corners.conj())) - turns[..., None]
        return (np.abs(self.corners) * np.cos(np.maximum(apart, 0))).max(axis=-1) + self.rounding

    def distance(self, points: Array) -> Array:
        """The metres from its rim to each complex point of its frame; negative inside."""
        if self.is_disc:
            return np.abs(points) - self.rounding
        return self._to_sides(self._own_frames, points.ravel()).reshape(points.shape)

    def distance_at(self, places: Array, yaws: Array, points: Array) -> Array:
        """(..., points): `distance` to each of some points, with it standing at each pose (...)."""
        if self.is_disc:
            return self.distance(points - places[..., None])
        frames = self._side_frames(places.ravel(), yaws.ravel())
        return self._to_sides(frames, points).reshape(*places.shape, len(points))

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

    def _side_frames(self, places: Array, yaws: Array) -> Array:
        """(2 sides poses, 3): times (x, y, 1), a point along each side from its middle, and out."""
        turned = np.exp(1j * yaws)
        ways = self._side_ways * turned
        offsets = -(ways.conj() * (self._middles * turned + places)).real
        return np.array([ways.real, ways.imag, offsets]).reshape(3, -1).T

    def _to_sides(self, frames: Array, points: Array) -> Array:
        """The distance to the rim for each pose of some `_side_frames`, and each point."""
        lifted = np.array([points.real, points.imag, np.ones(len(points))])
        along, out = (frames @ lifted).reshape(2, len(self._sides), -1)
        past = np.abs(along, out=along) - self._half_sides
        squares = np.square(np.maximum(past, 0.0, out=past), out=past) + out * out
        return np.copysign(np.sqrt(squares.min(axis=0)), out.max(axis=0)) - self.rounding

    @cached_property
    def _side_ways(self) -> Array:
        """(2, sides, 1): the unit direction along each side, and that out from it."""
        return (self._sides / np.abs(self._sides) * np.array([[1], [-1j]]))[..., None]

    @cached_property
    def _own_frames(self) -> Array:
        return self._side_frames(np.zeros(1), np.zeros(1))

    @cached_property
    def _supports(self) -> Array:
        turns = np.arange(0, math.pi + _TURN_STEP, _TURN_STEP)
        return self.reach_towards(self.normals[:, None], turns)


def _shares(length: float, spacing: float) -> Array:
    """From 0 to just under 1, in even steps that are at most `spacing` of the length."""
    return np.linspace(0, 1, math.ceil(length / spacing), endpoint=False)
