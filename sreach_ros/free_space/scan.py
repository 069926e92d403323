"""What a laser scan shows to be free, in the robot's frame."""

import math
from typing import Any, NamedTuple

import numpy as np

from sreach_ros.errors import Refusal
from sreach_ros.free_space.regions import Outline
from sreach_ros.numerics import LARGEST, Array

_TURN = 2 * math.pi
_GAP = 1.5  # times the beams' spacing: anything wider is a blind sector
_SAME_SURFACE = 0.05  # metres between bare points, within which no beam is taken to be missing
_WIDEST = math.pi / 6  # the angle of one edge around a blind sector, and the most between beams


class Beams(NamedTuple):
    """The beams that tell something: each is free up to its range."""

    bearings: Array  # (count,), in the robot's frame
    ranges: Array  # (count,)
    spacing: float | None = None  # between neighbouring bearings; None if it is not known
    origin: tuple[float, float] = (0.0, 0.0)  # of the scanner

    @classmethod
    def from_points(cls, points: Any) -> "Beams":
        """From the beams' ends (count, 2). One that is not finite tells nothing."""
        try:
            ends = np.array(points, dtype=float)
        except (TypeError, ValueError, OverflowError):
            ends = np.zeros(())
        if ends.ndim != 2 or ends.shape[1] != 2:
            raise Refusal("bad_scan", "the scan is not an array of points (count, 2)")
        x, y = ends[(np.abs(ends) < LARGEST).all(axis=1)].T
        return cls(np.arctan2(y, x), np.hypot(x, y))

    @classmethod
    def from_message(cls, scan: Any, pose: tuple[float, float, float]) -> "Beams":
        """From a LaserScan, whose scanner has this x, y and yaw on the robot.

        By REP 117, +inf is free up to the range, and -inf an obstacle too near to measure. NaN,
        and any value outside the scanner's limits, tells nothing.
        """
        limits = scan.angle_min, scan.angle_increment, scan.range_min, scan.range_max
        if not (all(map(math.isfinite, limits)) and scan.angle_increment and limits[2] < limits[3]):
            raise Refusal("bad_scan", "the scan's angles or range limits are not usable numbers")
        ranges = np.array(scan.ranges, dtype=float)
        ranges = np.nan_to_num(ranges, nan=-1.0, posinf=scan.range_max, neginf=scan.range_min)
        told = np.flatnonzero((ranges >= max(scan.range_min, 0.0)) & (ranges <= scan.range_max))
        bearings = pose[2] + scan.angle_min + scan.angle_increment * told
        return cls(bearings, ranges[told], abs(scan.angle_increment), (pose[0], pose[1]))


class Scan(Outline):
    """The polygon through the beams' ends. A blind sector is free within `clear` of the robot."""

    def __init__(self, beams: Beams, clear: float) -> None:
        if len(beams.bearings) < 2:
            raise Refusal("bad_scan", "the scan has no beams that tell anything")
        order = np.argsort(beams.bearings % _TURN, kind="stable")
        self._bearings, ranges = beams.bearings[order] % _TURN, beams.ranges[order]
        self._origin, gaps = np.array(beams.origin), np.diff(self._bearings, append=_TURN)
        gaps[-1] += self._bearings[0]
        ends = ranges[:, None] * _directions(self._bearings)
        self._blind = gaps > min(_GAP * (beams.spacing or np.median(gaps)), 1.01 * _WIDEST)
        if beams.spacing is None:
            self._blind &= np.hypot(*(np.roll(ends, -1, axis=0) - ends).T) > _SAME_SURFACE
        # Each blind sector gets corners at even angles, from one of its sides to the other.
        sectors = np.flatnonzero(self._blind)
        counts = np.ceil(gaps[sectors] / _WIDEST).astype(int) + 1
        after = sectors.repeat(counts)
        shares = (np.arange(len(after)) - (counts.cumsum() - counts).repeat(counts)) / (
            counts - 1
        ).repeat(counts)
        ways = _directions(self._bearings[after] + shares * gaps[after])
        along = ways.dot(self._origin)
        to_rim = (
            np.sqrt(np.maximum(along**2 + clear**2 - self._origin.dot(self._origin), 0)) - along
        )
        corners = np.maximum(to_rim, 0.0)[:, None] * ways
        super().__init__([np.insert(ends, after + 1, corners, axis=0) + self._origin])

    @property
    def has_blind_sector(self) -> bool:
        """Whether any direction is unseen."""
        return bool(self._blind.any())

    def is_blind_towards(self, point: Array) -> bool:
        """Whether a point lies in a blind sector."""
        x, y = (point - self._origin).tolist()
        return bool(self._blind[self._bearings.searchsorted(math.atan2(y, x) % _TURN, "right") - 1])


def _directions(angles: Array) -> Array:
    return np.column_stack([np.cos(angles), np.sin(angles)])
