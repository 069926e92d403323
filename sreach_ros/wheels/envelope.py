"""The envelope: the footprint along a mean path, widened by the error bands.

Each step, from one knot to the next, is one convex shape in the frame of its middle heading: the
footprint, turned either way by half the step's turn T and the yaw's band, plus a box. With the
step's length L and the bands A and C, the box reaches

    L/2 + A + C sin(T/2)   along the heading,   and   C + (L/2 + A) sin(T/2)   across it.

A point is clear of a step if it lies beyond one of that shape's faces. So the risk is paid once,
for the bands, however many obstacles there are.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from sreach_ros.numerics import Array, largest
from sreach_ros.wheels.drive import ACROSS, ALONG, YAW, Commands, Paths
from sreach_ros.wheels.footprint import Footprint

_ROUNDING = 1e-6  # of a length, in single precision


class Schedule(NamedTuple):
    """When the knots of some paths are passed, and under which commands."""

    age: float  # seconds from the measurement to the first knot
    sooner: float  # seconds by which each may come before its time
    dt: float
    plans: Sequence[Commands]


class Envelope:
    """The floor that the robot may cover on each of some paths.

    It is in the robot's frame at the measurement, and in metres.

    `beyond` draws each out by so many metres past its place of rest, forwards or back.
    Only obstacles that move need the `schedule`.
    """

    def __init__(
        self,
        footprint: Footprint,
        paths: Paths,
        beyond: Sequence[float] = (),
        schedule: Schedule | None = None,
    ) -> None:
        self.footprint, self.paths, self.schedule = footprint, paths, schedule
        places, yaws, bands = paths.places, paths.yaws, paths.bands.transpose(2, 0, 1)
        self.centres = (places[:, :-1] + places[:, 1:]) / 2  # (plans, steps)
        self.headings = np.exp(0.5j * (yaws[:, :-1] + yaws[:, 1:]))
        self._half_lengths, turns = paths.lengths / 2, paths.turns / 2
        if any(beyond):
            self.centres[:, -1] += (half := np.divide(beyond, 2)) * self.headings[:, -1]
            self._half_lengths[:, -1] += np.abs(half)
        bands = np.maximum(bands[..., :-1], bands[..., 1:])
        self._tilt, self._swing = np.minimum(turns, 1.0), turns + bands[YAW]
        along, across = bands[ALONG] + self._half_lengths, bands[ACROSS]
        self._box = along + self._tilt * across, across + self._tilt * along
        # One circle holds the envelopes of all the paths. It is tightest around the first.
        sizes = np.hypot(*self._box)
        first, last = self.centres.item(0, 0), self.centres.item(0, -1)
        growth = (sizes.item(0, -1) - sizes.item(0, 0)) / max(abs(last - first), 1e-9)
        self.middle: complex = first + (last - first) * min((1 + growth) / 2, 1.0)
        self.radius = largest(np.abs(self.centres - self.middle) + sizes) + footprint.reach

    @cached_property
    def faces(self) -> Array:
        """(3, normals, plans, steps): times (x, y, 1), how far a point lies beyond each face."""
        normals, faces = self.footprint.normals[:, None, None], np.empty((3, *self._supports.shape))
        ways = normals * self.headings
        faces[0], faces[1] = ways.real, ways.imag
        faces[2] = (ways * -self.centres.conj()).real - self._supports
        return faces

    def gaps(self, points: Array) -> Array:
        """(plans, points): at least how far each point is from each envelope; negative inside."""
        lifted = np.empty((3, len(points)), dtype=np.float32)
        lifted[0], lifted[1], lifted[2] = points.real, points.imag, 1.0
        beyond = (self._single_faces @ lifted).reshape(*self.faces.shape[1:], len(points))
        return np.minimum.reduce(np.maximum.reduce(beyond), 1)

    def mean_gaps(self, points: Array, knots: Sequence[int], plans: slice = slice(None)) -> Array:
        """(plans, knots, points): from the footprint on each mean path, without the bands."""
        places, yaws = (each[plans].take(knots, axis=1) for each in self.paths[:2])
        return self.footprint.distance_at(places, yaws, points)

    def knots_apart(self, stride: float) -> list[int]:
        """The first and the last knot, and one whenever some rim has moved by so many metres."""
        moves = (self.paths.lengths + self.footprint.reach * self.paths.turns).max(axis=0)
        strides = [0.0, *(moved // stride for moved in accumulate(moves.tolist()))]
        return [0, *(k for k in range(1, len(moves)) if strides[k] > strides[k - 1]), -1]

    def outline(self, plan: int = 0) -> Array:
        """The closed outline of one path's envelope, as complex points."""
        from shapely.geometry import MultiPoint
        from shapely.ops import unary_union

        order = np.angle(self.footprint.normals).argsort()
        normals, supports = self.footprint.normals[order], self._supports[order, plan].T
        following, next_supports = np.roll(normals, -1), np.roll(supports, -1, axis=1)
        sines = (following * normals.conj()).imag
        corners = 1j * (next_supports * normals - supports * following) / sines
        corners = self.centres[plan, :, None] + self.headings[plan, :, None] * corners
        steps = [MultiPoint(np.column_stack([z.real, z.imag])).convex_hull for z in corners]
        whole = unary_union([step.buffer(1e-6, 1) for step in steps]).simplify(1e-5)
        return np.array(getattr(whole, "exterior", whole.convex_hull.exterior).coords).dot([1, 1j])

    @cached_property
    def _single_faces(self) -> Array:
        """`faces` (count, 3) in single precision, which is twice as quick, less its rounding."""
        faces = self.faces.reshape(3, -1).astype(np.float32)
        faces[2] -= _ROUNDING * (abs(self.middle) + self.radius + 1)
        return faces.T

    @cached_property
    def _supports(self) -> Array:
        """(normals, plans, steps): how far each step's shape reaches from its centre."""
        slants, shape = self.footprint.slants, (-1, *self._swing.shape)
        box = slants.dot(np.array(self._box).reshape(2, -1)).reshape(shape)
        if (radii := self.paths.radii) is not None:  # these cut the corners of the bands
            ahead, aside = slants.T[..., None, None]
            path = self._half_lengths * (ahead + self._tilt * aside)
            box = np.minimum(box, path + np.maximum(radii[:, :-1], radii[:, 1:]))
        return box + self.footprint.support(self._swing)
