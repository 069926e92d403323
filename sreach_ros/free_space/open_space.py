"""Where the robot may go unless a hit stands there: its blind margin, and what sweeps show free.

Anywhere else the edge of unseen space keeps it off, so a hit there need not count, or be kept.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from sreach_ros.free_space.odometry import Fix
from sreach_ros.free_space.scan import SPACING, Sweep
from sreach_ros.numerics import Array


class Shape(Hashable, Protocol):
    """The robot's outline, in its own frame."""

    reach: float  # from the turning centre
    left: float
    right: float

    def distance(self, points: Array) -> Array:
        """From its rim; negative inside."""

    def intrusion(self, half_gaps: Array) -> Array:
        """How far it can reach between two points that are twice so far apart."""

    def outline(self, margin: float, spacing: float) -> Array:
        """Points at a distance from its rim."""


class Robot(NamedTuple):
    """What the memory of scans must know of the robot that carries the sensors."""

    shape: Shape
    blind_margin: float
    longest_plan: float  # the metres within which a hit can matter
    # From one `Fix.travel` or several (count, 3): by how many metres and radians odometry may err.
    drift: Callable[[Array], tuple[Array, Array]]


class Seen(NamedTuple):
    """A sensor's sweep, and the robot's poses by odometry at its first and last beam.

    The sweep's frame is the robot's at the first beam.
    """

    sensor: str
    fix: Fix
    sweep: Sweep
    last: Fix  # at its last beam


class OpenSpace(NamedTuple):
    """The blind margin around a robot at a fix, and the space that some sweeps show free."""

    robot: Robot
    fix: Fix
    sweeps: Sequence[Seen]

    def depths(self, points: Array) -> Array:
        """The metres by which points of the odometry's frame lie inside it; negative outside."""
        from_rim = self.robot.shape.distance(self.fix.local(points))
        found = self.robot.blind_margin + SPACING - from_rim
        for seen in self.sweeps:
            found = np.maximum(found, -seen.sweep.sight(seen.fix.local(points)).beyond)
        return found
