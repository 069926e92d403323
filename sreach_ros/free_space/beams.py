"""What any range sensor reports, in one form: beams in the robot's frame."""

import math
from typing import Any, NamedTuple

import numpy as np

from sreach_ros import limits
from sreach_ros.errors import Refusal
from sreach_ros.free_space.drivers import CODES, REP_117, Driver
from sreach_ros.numerics import LARGEST, Array, largest, smallest


class Beams(NamedTuple):
    """The beams that tell something, in the order listed. Lengths are in metres."""

    bearings: Array  # (count,), from the origin, in the robot's frame; not wrapped
    ranges: Array  # (count,); -inf for an obstacle that is too near to measure
    origin: tuple[float, float] = (0.0, 0.0)  # of the sensor, in the robot's frame
    times: Array | None = None  # (count,), in seconds after the stamp; None if all are 0
    returned: Array | None = None  # (count,); where False, the range is how far that is trusted
    nearest: float = 0.0  # within this, an obstacle may give no return
    error: Array | float = 0.0  # (count,) or one for all: by how much a range may be wrong
    clears: bool = True  # if not, each beam only adds an obstacle at its end
    spread: float = 0.0  # half the angle that such an obstacle covers
    is_camera: bool = False  # whether the beams stand for a cloud with a field of view
    axis: float = 0.0  # the bearing in which such a camera looks
    height: float = math.nan  # of a level scanner's plane in the robot's frame, if that is known

    @classmethod
    def from_points(cls, points: Any, origin: tuple[float, float] = (0.0, 0.0)) -> "Beams":
        """From the beams' ends (count, 2). One that is not finite, or at the origin, is dropped."""
        try:
            ends = np.ascontiguousarray(points, dtype=float)
        except (TypeError, ValueError, OverflowError):
            ends = np.zeros(())
        if ends.ndim != 2 or ends.shape[1] != 2:
            raise Refusal("bad_scan", "the scan is not an array of points (count, 2)")
        ranges = np.abs(seen := ends.view(complex).ravel() - complex(*origin))
        if len(ranges) and not 0 < smallest(ranges) <= largest(ranges) < LARGEST:
            told = (ranges > 0) & (ranges < LARGEST)
            seen, ranges = seen[told], ranges[told]
        return cls(np.arctan2(seen.imag, seen.real), ranges, origin)

    @classmethod
    def from_message(
        cls,
        scan: Any,
        pose: tuple[float, float, float],
        driver: Driver = REP_117,
        upside_down: bool = False,
    ) -> "Beams":
        """From a LaserScan, whose scanner has this x, y and yaw on the robot. Raises `Refusal`.

        +inf, a range past range_max and the driver's own values mean no return. -inf is an obstacle
        too near to measure. Otherwise NaN, 0 and a range below range_min tell nothing.
        """
        ranges, (first, step, pace, least, most) = scan_fields(scan)
        ranges, index, first, pace = driver.relisted(ranges, first, step, pace)
        count = len(ranges)
        start, pace = driver.clock(count, index[-1] if count else 0.0, step, pace)
        least = max(least, CODES if driver.no_return else 0.0)
        nearest, trusted = max(least, driver.nearest), min(most, driver.trust)
        empty, told = driver.is_no_return(ranges, most), ranges >= (least or 1e-9)
        if has_empty := np.count_nonzero(empty):
            told = told | empty if trusted > nearest else told & ~empty
            ranges[empty] = trusted
        if np.count_nonzero(told) < count:
            told |= ranges == -np.inf
            index, ranges, empty = index[told], ranges[told], empty[told]
        if pace and len(index) and index[-1] - index[0] >= (once := (math.tau - 1e-4) / abs(step)):
            end = index.searchsorted(index[0] + once)  # a repeated beam would cross the seam
            index, ranges, empty = index[:end], ranges[:end], empty[:end]
        sense = -1 if upside_down else 1
        bearings = index * (sense * step) + (pose[2] + sense * first)
        times = index * pace + start if pace else None
        return cls(bearings, ranges, pose[:2], times, ~empty if has_empty else None, nearest)

    def only(self, kept: Array) -> "Beams":
        """The beams that an index or a mask picks."""
        fields: list[Any] = [each[kept] if isinstance(each, np.ndarray) else each for each in self]
        return Beams(*fields)


def scan_fields(scan: Any) -> tuple[Array, tuple[float, ...]]:
    """A copy of a LaserScan's ranges; its first angle, its two increments and its two limits."""
    try:
        if (count := len(scan.ranges)) > limits.SCAN_BEAMS:
            reason = f"the scan has {count} beams, above the limit of {limits.SCAN_BEAMS}"
            raise Refusal("bad_scan", reason)
        ranges = np.array(scan.ranges, dtype=float).reshape(count)
        first, step, pace = float(scan.angle_min), float(scan.angle_increment), scan.time_increment
        pace, least, most = float(pace), float(scan.range_min), float(scan.range_max)
    except Refusal:
        raise
    except (AttributeError, TypeError, ValueError, OverflowError) as cause:
        raise Refusal("bad_scan", f"the scan is not a LaserScan: {cause}") from None
    if not (
        abs(first) + abs(least) + abs(most) < LARGEST and 1e-9 < abs(step) < 7 and least < most
    ):
        raise Refusal("bad_scan", "the scan's angles or range limits are not usable numbers")
    if not abs(pace) < LARGEST:
        raise Refusal("bad_scan", "the scan's time_increment is not a usable number")
    return ranges, (first, step, pace, least, most)
