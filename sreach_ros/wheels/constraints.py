"""What an envelope must keep clear of: points around the robot, and half-spaces on its state."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from sreach_ros.numerics import ROUNDING, Array
from sreach_ros.wheels.drive import ACROSS, ALONG, SPEED, YAW
from sreach_ros.wheels.envelope import Envelope

FAR = 0.04  # metres from an envelope, beyond which a point's gap is not worked out
_NEIGHBOURS = 0.2  # metres within which two points count as one obstacle
_STRIDE = 0.02  # metres of a path, between the knots at which the gap to a point is compared
_NO_NEARER = 1e-4  # metres: what the spacing of a wall's points can take off its gap


class Blame(NamedTuple):
    """Which part of a constraint a plan comes nearest to breaking."""

    what: str  # in words
    point: complex | None  # in the robot's frame
    found: float  # the room that the robot has to it at the plan's start


class Constraint(Protocol):
    """Parts, such as points or half-spaces, that each leave each plan's envelope a gap."""

    @property
    def source(self) -> str:
        """What it comes from, such as `map`."""

    def near(self, envelope: Envelope, every: int) -> "Constraint | None":
        """The parts that can matter, or about one in `every` of them; None if none can."""

    def gaps(self, envelope: Envelope) -> Array:
        """(plans, parts). A plan is clear if none is negative."""

    def is_no_nearer(self, envelope: Envelope, gaps: Array, strict: bool) -> Array:
        """(plans,): whether each comes no nearer than the first to the parts that are too near."""

    def least_gaps(self, envelope: Envelope, knot: int) -> Array:
        """(plans,) or (1,): the metres from a knot of the mean paths to the nearest part."""

    def blame(self, envelope: Envelope, part: int) -> Blame:
        """One part in words, with its place and the room to it where all plans begin."""


class Obstacles(NamedTuple):
    """Points in the robot's frame at the measurement, each the centre of a disc of `slack`."""

    source: str
    points: Array  # (count,), complex
    slack: Array  # (count,), in metres
    what: str = "an obstacle"

    def near(self, envelope: Envelope, every: int) -> "Obstacles | None":
        kept = np.abs(self.points - envelope.middle) - self.slack < envelope.radius + FAR
        if not len(which := kept.nonzero()[0]):
            return None
        if every > 1 and len(which) > 2 * every:  # of each run of neighbours, the robot's nearest
            runs = which[: len(which) // every * every].reshape(-1, every)
            which = runs[np.arange(len(runs)), np.abs(self.points[runs]).argmin(axis=1)]
        return Obstacles(self.source, self.points[which], self.slack[which], self.what)

    def gaps(self, envelope: Envelope) -> Array:
        return envelope.gaps(self.points) - self.slack

    def is_no_nearer(self, envelope: Envelope, gaps: Array, strict: bool) -> Array:
        """As in `Constraint`. Unless `strict`, the robot may slide along an obstacle."""
        if not len(too_near := (gaps.min(axis=0) < 0).nonzero()[0]):
            return np.ones(len(gaps), dtype=bool)
        points, gaps = self.points[too_near], gaps.take(too_near, axis=1)
        least = envelope.mean_gaps(points, envelope.knots_apart(_STRIDE)).min(axis=1)
        allowed = least[0]
        if not strict:
            alike = np.abs(points - points[:, None]) < _NEIGHBOURS
            allowed = np.where(alike, allowed, np.inf).min(axis=1, initial=np.inf) - _NO_NEARER
        return ((gaps >= 0) | (least >= allowed - 1e-9)).all(axis=1)

    def least_gaps(self, envelope: Envelope, knot: int) -> Array:
        plans = slice(None if knot else 1)  # all begin at the same pose
        return envelope.mean_gaps(self.points, [knot], plans)[:, 0].min(axis=1)

    def blame(self, envelope: Envelope, part: int) -> Blame:
        found = envelope.mean_gaps(self.points[part : part + 1], [0], slice(1)).item()
        return Blame(self.what, complex(self.points[part]), float(found))


class HalfSpaces(NamedTuple):
    """normals @ state <= bounds, each at one knot, in the frame of the `measured` state."""

    source: str
    measured: Array  # (5,)
    knots: Array  # (rows,); -1 is where the robot comes to rest
    normals: Array  # (rows, 5)
    bounds: Array  # (rows,)
    faces: Array  # (rows,): the same number for the same limit at each knot
    names: Sequence[str]  # of each row

    def near(self, envelope: Envelope, every: int) -> "HalfSpaces":
        return self

    def gaps(self, envelope: Envelope) -> Array:
        """(plans, rows): the room on the mean path, less the bands and the bulge between knots.

        A path of length L between points c apart stays within sqrt(L^2 - c^2) / 2 of them.
        """
        paths, normals = envelope.paths, self.normals
        bands, yaws = paths.bands[:, self.knots], paths.yaws[:, self.knots] + self.measured[YAW]
        ways = normals[:, :2].dot([1, 1j]) * np.exp(-1j * yaws)
        chords = np.abs(np.diff(paths.places, axis=1))
        bulges = np.pad(np.sqrt(np.maximum(paths.lengths**2 - chords**2, 0)) / 2, ((0, 0), (1, 1)))
        taken = np.abs(ways) * np.maximum(bulges[:, :-1], bulges[:, 1:])[:, self.knots]
        taken += np.abs(ways.real) * bands[..., ALONG] + np.abs(ways.imag) * bands[..., ACROSS]
        taken += np.abs(normals[:, YAW]) * bands[..., YAW]
        if paths.speed_bands is not None:
            taken += (np.abs(normals[:, SPEED:]) * paths.speed_bands[:, self.knots]).sum(axis=2)
        return self._room(envelope) - taken * (1 + ROUNDING)

    def is_no_nearer(self, envelope: Envelope, gaps: Array, strict: bool) -> Array:
        room, found = self._room(envelope), np.ones(len(gaps), dtype=bool)
        for face in np.unique(self.faces):
            least = room[:, rows := self.faces == face].min(axis=1)
            found &= (gaps[:, rows] >= 0).all(axis=1) | (least >= least[0] - 1e-9)
        return found

    def least_gaps(self, envelope: Envelope, knot: int) -> Array:
        lengths = np.hypot(*self.normals[:, :2].T)
        rows = (self.knots == knot) & (lengths > 0)
        return (self._room(envelope)[:, rows] / lengths[rows]).min(axis=1, initial=math.inf)

    def blame(self, envelope: Envelope, part: int) -> Blame:
        now = envelope.paths.states(self.measured)[0, 0]
        return Blame(self.names[part], None, float(self.bounds[part] - self.normals[part].dot(now)))

    def _room(self, envelope: Envelope) -> Array:
        states = envelope.paths.states(self.measured)[:, self.knots]
        return self.bounds - (states * self.normals).sum(axis=2)
