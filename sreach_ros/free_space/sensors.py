"""The sensors of a problem: each turns its own kind of message into `Beams`."""

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from sreach_ros.errors import Refusal
from sreach_ros.free_space.beams import Beams, scan_fields
from sreach_ros.free_space.drivers import REP_117, Driver, recognise
from sreach_ros.numerics import LARGEST, Array

_STEEPEST_SCAN, _STEEPEST_RANGE = math.radians(10), math.radians(45)  # against the floor
_LEVEL = 0.005  # radians of tilt, within which a scan keeps its height
_ARC_STEP = math.radians(2)  # the most that one beam of a range's arc covers


def mount_matrix(pose: tuple[float, ...], upside_down: bool = False) -> Array:
    """The 4 x 4 matrix from a sensor's frame to the robot's.

    The pose is x, y and yaw, or x, y, z, roll, pitch and yaw about the robot's fixed axes.
    """
    x, y, z, roll, pitch, yaw = pose if len(pose) == 6 else (*pose[:2], 0.0, 0.0, 0.0, pose[2])
    matrix = np.eye(4)
    for angle, i, j in ((roll + math.pi * upside_down, 1, 2), (pitch, 2, 0), (yaw, 0, 1)):
        cos, sin = math.cos(angle), math.sin(angle)
        matrix[[i, j]] = cos * matrix[i] - sin * matrix[j], sin * matrix[i] + cos * matrix[j]
    matrix[:3, 3] = x, y, z
    return matrix


@dataclass(frozen=True)
class Sensor:
    """One source of obstacles on the robot. `kind` and `message_type` are its subclass's."""

    kind: ClassVar[str]
    message_type: ClassVar[str]

    name: str = "scan"
    topic: str = "scan"
    pose: tuple[float, ...] | None = None  # on the robot, as for `mount_matrix`; None if unstated
    timeout: float | None = None  # seconds; None: the policy's
    mask: tuple[tuple[float, ...], ...] = ()  # from a bearing, to a bearing, up to a range
    habits: Driver = REP_117  # the named driver's, with whatever the problem states in their place

    @property
    def driver(self) -> str:
        """The name of the stated driver, or ""."""
        return self.habits.name

    @property
    def clears(self) -> bool:
        """Whether it shows space to be free, and does not only add obstacles."""
        return False

    def read(self, message: Any, mount: Array | None = None) -> Beams:
        """The beams of a message, or of anything with its attributes. Raises `Refusal`.

        `mount` is a 4 x 4 matrix from the sensor's frame to the robot's. A stated pose wins.
        """
        raise NotImplementedError

    def from_points(self, points: Any) -> Beams:
        """The beams that end at some points (count, 2) of the robot's frame. Raises `Refusal`."""
        x, y = self.pose[:2] if self.pose else (0.0, 0.0)
        beams = self._corrected(Beams.from_points(points, (x, y)))
        return beams if self.clears else beams._replace(clears=False)

    def doubt(self, message: Any) -> str:
        """A warning if the message looks as if it needs other settings, or ""."""
        return ""

    def describe(self) -> str:
        """The sensor in words."""
        name = f" {self.name}" * (self.name != self.kind)
        return f"each {self.kind}{name}" + f" ({self.driver})" * bool(self.driver)

    def _mount(self, mount: Array | None) -> Array:
        """The matrix of the stated pose, or else the given one, or else the robot's own frame."""
        if self.pose or mount is None:
            return mount_matrix(self.pose or (0.0, 0.0, 0.0))
        if np.shape(mount) != (4, 4) or not np.abs(mount).max() < LARGEST:
            raise Refusal("bad_scan", f"the transform of {self.name} is not a finite 4 x 4 matrix")
        return np.asarray(mount, dtype=float)

    def _corrected(self, beams: Beams, dense: float = 0.0) -> Beams:
        """Without the masked beams, and with the ranges' error. See `RangeError.at` for `dense`."""
        for start, end, reach in self.mask:
            beams = beams.only(~is_between(beams.bearings, start, end) | (beams.ranges > reach))
        error = self.habits.error
        return beams._replace(error=error.at(beams.ranges, dense)) if any(error) else beams


def is_between(bearings: Array, start: float, end: float) -> Array:
    """Which bearings lie in the sector from `start` anticlockwise to `end`."""
    width = end - start if end >= start else (end - start) % math.tau
    turns = (bearings - start) / math.tau
    return turns - np.floor(turns) <= width / math.tau


@dataclass(frozen=True)
class Scanner(Sensor):
    """A planar laser scanner, which clears the space that its beams pass through."""

    kind = "scan"
    message_type = "sensor_msgs/msg/LaserScan"

    upside_down: bool = False
    thinnest: float = field(default=0.0, compare=False)  # the free space's, in metres

    @property
    def clears(self) -> bool:
        return True

    def read(self, message: Any, mount: Array | None = None) -> Beams:
        (x, y, yaw), upward = self.pose or (0.0, 0.0, 0.0), -1.0 if self.upside_down else 1.0
        z = 0.0  # as in any pose that has no height
        if self.pose is None and mount is not None:
            (xx, _, _, x), (yx, _, _, y), (_, _, upward, z) = self._mount(mount)[:3].tolist()
            if abs(upward) < math.cos(_STEEPEST_SCAN):
                raise Refusal("bad_scan", f"{self.name} is tilted by more than 10 degrees")
            yaw = math.atan2(yx, xx)
        beams = Beams.from_message(message, (x, y, yaw), self.habits, upward < 0)
        if z and abs(upward) > math.cos(_LEVEL):
            beams = beams._replace(height=z)
        if abs(upward) < 1 - 1e-9:  # over the floor, a tilted beam is shorter than its range
            beams = beams._replace(ranges=beams.ranges * abs(upward))
        return self._corrected(beams, self.thinnest / abs(3 * float(message.angle_increment)))

    def doubt(self, message: Any) -> str:
        try:
            ranges, fields = scan_fields(message)
        except Refusal:  # which `read` reports
            return ""
        guess, stated = recognise(ranges, fields), self.habits._replace(error=REP_117.error)
        if guess and guess != self.driver and (self.driver or stated == REP_117):
            instead = f", not {self.driver}" * bool(self.driver)
            return (
                f"{self.name} looks like the {guess} driver's{instead}, whose messages cannot be "
                f"taken at their word; if it is, state `driver: {guess}` in free_space.scan"
            )
        for word, silent in (("zero", ranges == 0), ("nan", np.isnan(ranges))):
            if word not in stated.no_return and np.count_nonzero(silent) > len(ranges) / 10:
                return (
                    f"{silent.mean():.0%} of the ranges of {self.name} are {word}, and tell "
                    f"nothing; if that means no return, state `no_return: {word}` for it"
                )
        return ""


@dataclass(frozen=True)
class RangeSensor(Sensor):
    """A sonar or infrared ranger. Its echo is an obstacle on the whole arc of its field of view."""

    kind = "range"
    message_type = "sensor_msgs/msg/Range"

    def read(self, message: Any, mount: Array | None = None) -> Beams:
        try:
            found, view = float(message.range), float(message.field_of_view)
            least, most = float(message.min_range), float(message.max_range)
        except (AttributeError, TypeError, ValueError, OverflowError) as cause:
            raise Refusal("bad_range", f"{self.name} is not a Range: {cause}") from None
        if not (0 <= view < math.pi and 0 <= least <= most < LARGEST and most):
            reason = f"the field_of_view or limits of {self.name} are not usable numbers"
            raise Refusal("bad_range", reason)
        (xx, _, _, x), (yx, _, _, y), (zx, _, _, _) = self._mount(mount)[:3].tolist()
        if (pitch := math.asin(min(abs(zx), 1.0))) > _STEEPEST_RANGE:
            raise Refusal("bad_range", f"{self.name} points more than 45 degrees up or down")
        # Many drivers send max_range for no echo. One of fixed distance sends only infinities.
        is_empty = found >= most > least or self.habits.is_no_return(np.array([found]), most)[0]
        if not (is_empty or found > 0 or found == -math.inf):
            cure = f"; if that means no echo, state `no_return: {'nan' if found else 'zero'}`"
            cure *= not found < 0
            raise Refusal("bad_range", f"{self.name} reads {found:g}, which tells nothing{cure}")
        count = max(math.ceil(view / _ARC_STEP), 1)
        spread = view / count / 2
        bearings = (
            math.atan2(yx, xx) - view / 2 + spread * np.arange(1, 2 * count * (not is_empty), 2)
        )
        # The echo may come from the top or the bottom of the cone, which is nearer over the floor.
        found *= max(math.cos(pitch + view / 2), 1e-9)
        ranges = np.full(len(bearings), found)
        return self._corrected(
            Beams(bearings, ranges, (x, y), nearest=least, clears=False, spread=spread)
        )
