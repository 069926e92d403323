"""Movers as a constraint: until the robot is at rest, its envelope must clear each growing disc.

Over one step, a disc's centre and radius are linear in time. So it lies beyond a face of that
step's shape all through the step if it does so at both ends.

A robot is at rest once its mean speed, and that of its corners in a turn, are at most `AT_REST`,
and no command is left to move it. A mover does not count against a plan that drives away from it.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sreach_ros.free_space.movers.discs import Movers
from sreach_ros.numerics import Array
from sreach_ros.wheels.constraints import FAR, Blame
from sreach_ros.wheels.envelope import Envelope

PEOPLE = "people"  # the source's name
AT_REST = 0.02  # m/s
_BEHIND = math.radians(45)  # either side of straight back
_STANDING = "the body above what may be a shin"


class MovingDiscs(NamedTuple):
    """Movers in the robot's frame, at the time of the measurement."""

    movers: Movers
    source: str = PEOPLE

    def near(self, envelope: Envelope, every: int) -> "MovingDiscs | None":
        places, velocities, radii, growth = self.movers
        _, ends, moving = _times(envelope)
        if not moving.any():
            return None
        seconds, towards = ends[moving].max(), envelope.middle - places
        closing = (towards * velocities.conj()).real / (np.abs(velocities) ** 2 + 1e-12)
        nearest = np.minimum(np.maximum(closing, 0.0), seconds)
        gaps = np.abs(towards - velocities * nearest) - radii - growth * seconds
        kept = gaps < envelope.radius + FAR
        return MovingDiscs(self.movers.only(kept)) if kept.any() else None

    def gaps(self, envelope: Envelope) -> Array:
        gaps = self._step_gaps(envelope).min(axis=1)
        if (is_in_way := gaps < FAR).any():
            gaps[is_in_way & self._is_behind(envelope)] = FAR
        return gaps

    def is_no_nearer(self, envelope: Envelope, gaps: Array, strict: bool) -> Array:
        """A recovery is held to the discs like any other plan."""
        return gaps.min(axis=1) >= 0

    def least_gaps(self, envelope: Envelope, knot: int) -> Array:
        """A gap that a mover closes says nothing of how the robot moves."""
        return np.full(len(envelope.centres), math.inf)

    def blame(self, envelope: Envelope, part: int) -> Blame:
        place, velocity = self.movers.places[part], self.movers.velocities[part]
        found = envelope.mean_gaps(np.array([place]), [0])[0, 0, 0] - self.movers.radii[part]
        what = f"a mover at {abs(velocity):.1f} m/s" if self.movers.growth[part] else _STANDING
        return Blame(what, complex(place), max(float(found), 0.0))

    def _step_gaps(self, envelope: Envelope) -> Array:
        """(plans, steps, movers); `FAR` where the robot is at rest."""
        (places, velocities, radii, growth), faces = self.movers, envelope.faces
        starts, ends, moving = _times(envelope)
        flat, shape = faces.reshape(3, -1).T, (*faces.shape[1:], len(places))
        # How far each rim lies beyond each face at the measurement, and how fast that changes.
        beyond = flat.dot([places.real, places.imag, np.ones(len(places))]).reshape(shape)
        rates = flat[:, :2].dot([velocities.real, velocities.imag]).reshape(shape) - growth
        beyond += np.minimum(rates * starts[..., None], rates * ends[..., None])
        return np.where(moving[..., None], beyond.max(axis=0) - radii, FAR)

    def _is_behind(self, envelope: Envelope) -> Array:
        """(plans, movers): whether each plan drives away from where each mover is now."""
        paths, speeds = envelope.paths, envelope.paths.speeds[..., 0]
        way = np.sign(speeds.sum(axis=1, keepdims=True))
        is_one_way = (speeds * way > -AT_REST).all(axis=1)
        is_one_way &= paths.lengths.sum(axis=1) > _swing(envelope) * paths.turns.sum(axis=1)
        back = (-way * np.exp(-1j * paths.yaws))[..., None]
        seen = (self.movers.places - paths.places[..., None]) * back
        least = math.cos(_BEHIND) * (self.movers.growth > 0)  # who stands cannot come round
        is_behind = (seen.real > least * np.abs(seen)).all(axis=1)
        return is_one_way[:, None] & is_behind


def _swing(envelope: Envelope) -> float:
    """The metres that a turn of one radian moves the outline; none for a disc."""
    return envelope.footprint.reach - envelope.footprint.rounding


@lru_cache(maxsize=1)
def _times(envelope: Envelope) -> tuple[Array, Array, Array]:
    """(plans, steps) each: the seconds to each step's start and end, and whether it moves.

    The last ends when the robot has slowed to `AT_REST`. Rolling a length L from a speed v,
    after a dead time, at a limit of braking and by a lag, that takes at most
    (L / v) max(1, min(2 k, 2), k), where k = ln(v / AT_REST).
    """
    assert envelope.schedule is not None
    (age, sooner, dt, plans), paths = envelope.schedule, envelope.paths
    sizes = np.array([1.0, _swing(envelope)])
    speeds = np.abs(paths.speeds) * sizes
    is_fast = (speeds > AT_REST).any(axis=2)[:, :-1]
    is_fast[:, :-1] |= (np.array(plans) * sizes).any(axis=2)
    moving = np.logical_or.accumulate(is_fast[:, ::-1], axis=1)[:, ::-1]
    times = np.zeros((len(plans), 1)) + (age + dt * np.arange(speeds.shape[1]))
    times[:, -1] = times[:, -2]
    if moving[:, -1].any():
        last = np.maximum(speeds[:, -2], AT_REST)
        rolls = np.column_stack([paths.lengths[:, -1], paths.turns[:, -1]]) * sizes / last
        k = np.log(last / AT_REST)
        times[:, -1] += (rolls * np.maximum(np.clip(2 * k, 1, 2), k)).max(axis=1)
    return np.maximum(times[:, :-1] - sooner, 0.0), times[:, 1:], moving
