"""What a laser scan shows to be free, in the robot's frame."""

import math
from typing import Any, NamedTuple

import numpy as np

from sreach_ros.errors import Refusal
from sreach_ros.free_space.regions import Outline
from sreach_ros.numerics import LARGEST, Array

_TURN = 2 * math.pi
_WIDEST = math.pi / 6  # the angle of one edge around a blind sector, and the most between beams
_AHEAD = math.radians(85)  # to either side of the way of travel, which a disc runs into


class Body(NamedTuple):
    """The robot, and what a scan may take for granted around it."""

    radius: float
    blind_margin: float  # beyond its rim, within which a blind sector is taken as clear
    thinnest: float  # the width of the thinnest obstacle


class Beams(NamedTuple):
    """The beams that tell something: each is free up to its range."""

    bearings: Array  # (count,), in the robot's frame
    ranges: Array  # (count,); -inf for an obstacle that is too near to measure
    origin: tuple[float, float] = (0.0, 0.0)  # of the scanner
    times: Array | None = None  # (count,), in seconds after the stamp; None if all are 0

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
        if not math.isfinite(pace := scan.time_increment):
            raise Refusal("bad_scan", "the scan's time_increment is not a usable number")
        ranges = np.array(scan.ranges, dtype=float)
        ranges = np.nan_to_num(ranges, nan=-1.0, posinf=scan.range_max, neginf=-np.inf)
        measured = (ranges >= max(scan.range_min, 0.0)) & (ranges <= scan.range_max)
        told = np.flatnonzero(measured | (ranges == -np.inf))
        bearings = pose[2] + scan.angle_min + scan.angle_increment * told
        return cls(bearings, ranges[told], (pose[0], pose[1]), pace * told if pace else None)


class _Sectors(NamedTuple):
    """Angles, anticlockwise."""

    starts: Array
    widths: Array


class Scan(Outline):
    """The polygon through the beams' ends, as far out as no obstacle fits between two beams.

    Where one fits right beside the robot, the gap is a blind sector. `moves` (count, 3) are the
    robot's x, y and yaw at each beam, from where it was at the first.
    """

    def __init__(self, beams: Beams, body: Body, moves: Array | None = None) -> None:
        if len(beams.bearings) < 2:
            raise Refusal("bad_scan", "the scan has no beams that tell anything")
        order = np.argsort(beams.bearings % _TURN, kind="stable")
        bearings, ranges = beams.bearings[order] % _TURN, beams.ranges[order]
        x, y, yaws = np.zeros((3, len(order))) if moves is None else moves[order].T
        # A robot that turns during the sweep opens a gap where the sweep began.
        gaps = np.maximum(np.diff(bearings + yaws, append=bearings[0] + yaws[0] + _TURN), 1e-12)
        origin, clear = complex(*beams.origin), body.radius + body.blind_margin
        blind = (gaps * (clear + abs(origin)) > body.thinnest) | (gaps > 1.01 * _WIDEST)
        if blind.all():
            raise Refusal(
                "bad_scan",
                f"the beams are {np.degrees(gaps.min()):.3g} degrees apart, and would miss an "
                f"obstacle as thin as free_space.thinnest ({body.thinnest:g} m)",
            )
        sectors = _Sectors((bearings + yaws)[blind], gaps[blind])
        self._sectors = _at_the_rim(sectors, origin, body.radius)
        # A square corner can reach in between two beams by half their distance.
        widest = np.maximum(gaps * ~blind, np.roll(gaps * ~blind, 1))
        ranges = np.minimum(ranges, body.thinnest / np.maximum(widest, 1e-12))
        ranges *= 1 - np.tan(widest / 2)
        ways, too_near = np.exp(1j * bearings), ranges < 0
        ranges[too_near] = _to_circle(origin, ways[too_near], body.radius)
        ends = x + 1j * y + np.exp(1j * yaws) * (origin + ranges * ways)
        after, ways = _across(sectors)
        corners = origin + _to_circle(origin, ways, clear) * ways
        ring = np.insert(ends, np.flatnonzero(blind)[after] + 1, corners)
        super().__init__([np.column_stack([ring.real, ring.imag])])

    @property
    def has_blind_sector(self) -> bool:
        """Whether any direction is unseen."""
        return bool(len(self._sectors.starts))

    def is_blind_towards(self, bearing: float) -> bool:
        """Whether a disc that moves this way would run into a blind sector."""
        starts, widths = self._sectors
        past_middle = (starts + widths / 2 - bearing + math.pi) % _TURN - math.pi
        return bool((np.abs(past_middle) < widths / 2 + _AHEAD).any())


def _at_the_rim(sectors: _Sectors, origin: complex, radius: float) -> _Sectors:
    """A scanner's sectors, widened to all that they hide as seen from the robot's centre."""
    sides = np.exp(1j * np.array([sectors.starts, sectors.starts + sectors.widths]))
    first, last = np.angle((origin + _to_circle(origin, sides, radius) * sides) / sides)
    before, after = np.maximum(-first, 0), np.maximum(last, 0)
    return _Sectors(sectors.starts - before, before + sectors.widths + after)


def _across(sectors: _Sectors) -> tuple[Array, Array]:
    """Directions at even angles from side to side of some sectors, and the sector of each."""
    starts, widths = sectors
    edges = np.ceil(widths / _WIDEST).astype(int)
    sector = np.arange(len(starts)).repeat(edges + 1)
    place = np.arange(len(sector)) - sector.searchsorted(sector)
    return sector, np.exp(1j * (starts[sector] + widths[sector] * place / edges[sector]))


def _to_circle(origin: complex, ways: Array, radius: float) -> Array:
    """How far it is in some directions to a circle around the robot. Points are x + iy."""
    along = (origin * ways.conj()).real
    return np.maximum(np.sqrt(np.maximum(along**2 + radius**2 - abs(origin) ** 2, 0)) - along, 0)
