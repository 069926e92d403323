"""The robot's recent path in a frame that never jumps, and how far it has travelled."""

import cmath
import math
from bisect import bisect_left
from collections import deque
from typing import Any, NamedTuple

from sreach_ros.numerics import Array

_SLACK, _SLACK_RATE = 0.1, 0.03  # of a move, and metres or radians a second, beyond its speeds'
_PERSISTENT = 4  # moves that must exceed their speeds the same way, for that to be no jump
LONGEST_MOVE = 0.5  # seconds, over which two speeds say nothing of the way between them
_STANDING = 0.02  # m/s and rad/s


class Fix(NamedTuple):
    """The robot's pose in the odometry's frame at a time, and its total travel up to then."""

    time: float
    place: complex = 0j
    yaw: float = 0.0
    length: float = 0.0  # the integral of |v|
    turned: float = 0.0  # the integral of |w|
    moving: float = 0.0  # the seconds spent moving

    @property
    def travel(self) -> tuple[float, float, float]:
        """`length`, `turned` and `moving`, from which the odometry's drift follows."""
        return self.length, self.turned, self.moving

    def moved(self, time: float, step: complex, turn: float) -> "Fix":
        """After a step, given in this pose's frame, and a turn."""
        is_moving = abs(step) + abs(turn) > _STANDING * (seconds := time - self.time)
        return Fix(
            time,
            self.place + step * cmath.rect(1, self.yaw),
            self.yaw + turn,
            self.length + abs(step) * is_moving,
            self.turned + abs(turn) * is_moving,
            self.moving + seconds * is_moving,
        )

    def local(self, points: Any) -> Any:
        """Points of the odometry's frame, in this pose's."""
        return (points - self.place) * cmath.rect(1, -self.yaw)

    def carried_from(self, other: "Fix", points: Array) -> Array:
        """Points of another pose's frame, in this pose's."""
        if other == self:
            return points
        return points * cmath.rect(1, other.yaw - self.yaw) + self.local(other.place)

    def placed(self, points: Array) -> Array:
        """Points of this pose's frame, in the odometry's."""
        return points * cmath.rect(1, self.yaw) + self.place


class Odometry:
    """Keeps the fixes of the last `memory` seconds."""

    def __init__(self, memory: float) -> None:
        self.memory, self._times, self._fixes = memory, list[float](), list[Fix]()
        self._excesses = deque[list[float]](maxlen=_PERSISTENT)

    @property
    def newest(self) -> Fix:
        """The latest fix. There must be one."""
        return self._fixes[-1]

    @property
    def since(self) -> float:
        """The time of the oldest fix; infinite without one."""
        return self._times[0] if self._times else math.inf

    def advance(self, time: float, step: complex = 0j, turn: float = 0.0) -> None:
        """Note a step, in the frame of the newest fix, and a turn. The first call only starts."""
        self._fixes.append(self.newest.moved(time, step, turn) if self._fixes else Fix(time))
        self._times.append(time)
        if (old := bisect_left(self._times, time - self.memory) - 1) > 16:
            del self._times[:old], self._fixes[:old]

    def advance_on_wheels(self, time: float, before: list[float], after: list[float]) -> None:
        """Note the move between two states: x, y, yaw, v and w.

        A localiser's corrections and jitter move the pose and not the robot. So a move counts only
        as far as the speeds at its ends allow, unless it exceeds them steadily, as a slide does.
        """
        seconds, turn = time - self.newest.time, math.remainder(after[2] - before[2], math.tau)
        step = complex(after[0] - before[0], after[1] - before[1])
        step *= cmath.rect(1, -before[2] - turn / 2)
        moved = [step.real, step.imag, turn]
        if seconds <= LONGEST_MOVE:
            if not (step or turn):  # the pose comes less often than the speeds
                self._excesses.clear()
            ends = (before[3], after[3]), (0.0, 0.0), (before[4], after[4])
            allowed = [
                _within(each, *speeds, seconds) for each, speeds in zip(moved, ends, strict=True)
            ]
            self._excesses.append([a - b for a, b in zip(moved, allowed, strict=True)])
            moved = [
                a + _steady(b)
                for a, b in zip(allowed, zip(*self._excesses, strict=True), strict=True)
            ]
        self.advance(time, complex(*moved[:2]) * cmath.rect(1, moved[2] / 2), moved[2])

    def at(self, time: float, ahead: Fix | None = None) -> Fix:
        """The fix at a time, on the line through the two nearest. `ahead` is a predicted one."""
        fixes, index = self._fixes, bisect_left(self._times, time)
        if index == len(fixes) and ahead:
            first, second = fixes[-1], ahead
        else:
            index = min(max(index, 1), len(fixes) - 1)
            first, second = fixes[max(index - 1, 0)], fixes[index]
        if second.time - first.time < 1e-9 or second.time == time:
            return Fix(time, *second[1:])
        share = (time - first.time) / (second.time - first.time)
        values: list[Any] = [a + share * (b - a) for a, b in zip(first, second, strict=True)]
        return Fix(*values)


def _within(moved: float, before: float, after: float, seconds: float) -> float:
    """A move if the speeds at its ends allow it, and otherwise what they give."""
    least, most = min(before, after) * seconds, max(before, after) * seconds
    slack = _SLACK * min(abs(least), abs(most)) + _SLACK_RATE * seconds
    if least - slack <= moved <= most + slack:
        return moved
    return least if moved < least else most


def _steady(excesses: tuple[float, ...]) -> float:
    """The smallest of some excesses, if there are enough and all have one sign; otherwise 0."""
    if len(excesses) < _PERSISTENT:
        return 0.0
    return max(min(excesses), 0.0) + min(max(excesses), 0.0)
