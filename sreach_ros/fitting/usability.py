"""What a wheeled model means on the floor: how far it takes to stop, and which doors it passes.

Each figure is the extent of the filter's own envelope, for a robot that drives straight, knows its
state and sees exactly. A sensor's error, a late state and `smooth` come on top.
"""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from sreach_ros.model.problem import Problem
from sreach_ros.numerics import Array
from sreach_ros.wheels.drive import SPEED, STOP, Drive, Sent, Start
from sreach_ros.wheels.envelope import Envelope
from sreach_ros.wheels.footprint import Footprint

RISK = 1e-6
CRAWL = 0.1  # m/s
_WIDEST_MARGIN = 0.5  # metres beside the robot, both sides together, in a door at a crawl
_WIDEST_GAP = 0.25  # metres from a wall


@dataclass(frozen=True)
class Usability:
    """In metres and m/s, at a `risk`. The doors are for a robot of this `width`."""

    risk: float
    top_speed: float
    width: float
    stopping_distance: float  # from top speed, from when zero is sent, with its band
    wall_gap: float  # within which the robot drives no nearer
    door_at_crawl: float
    door_at_top_speed: float
    is_fitted: bool  # whether a log stands behind the model

    @property
    def fault(self) -> str:
        """Why the filter would hold this robot too often, or an empty string."""
        if (margin := self.door_at_crawl - self.width) > _WIDEST_MARGIN:
            return f"even at a crawl it needs a door {margin:.2f} m wider than the robot"
        if self.wall_gap > _WIDEST_GAP:
            return f"it keeps the robot {self.wall_gap:.2f} m from every wall"
        return ""

    @property
    def usable(self) -> bool:
        """Whether the robot gets through ordinary doors, and up to walls."""
        return not self.fault

    def lines(self) -> list[str]:
        """The figures and the verdict, in words."""
        robot = f"a robot {self.width:.2f} m wide" if self.width else "a robot of no width"
        crawl = min(CRAWL, self.top_speed)
        untested = "" if self.is_fitted else ", if the robot is as stated; no log has shown that"
        return [
            f"at a risk of {self.risk:g}, for {robot}:",
            f"  stopping distance: {self.stopping_distance:.2f} m from {self.top_speed:.2f} m/s",
            f"  gap kept to a wall: {self.wall_gap:.2f} m",
            f"  narrowest door: {self.door_at_crawl:.2f} m at a crawl of {crawl:.2g} m/s, and "
            f"{self.door_at_top_speed:.2f} m at top speed",
            f"usable: yes{untested}" if self.usable else f"usable: NO, {self.fault}",
        ]

    def figures(self) -> dict[str, Any]:
        """The section `usability` of --json."""
        return {"usability": asdict(self) | {"usable": self.usable}}


def usability(problem: Problem, risk: float = RISK) -> Usability | None:
    """The figures for a problem's drive and footprint. None for a robot without wheels."""
    if not problem.command_fields:
        return None
    drive, (lower, upper) = problem.require_drive(), problem.input_set.bounding_box
    footprint = problem.free_space.footprint if problem.free_space else Footprint.disc(0.0)
    top = float(max(upper[0], lower[0], key=abs))
    top_speed, ahead = _settled(drive, top), math.copysign(1.0, top)
    front = float((ahead * footprint.corners.real).max()) + footprint.rounding
    delay = problem.evidence.delay if problem.evidence else 0.0

    def outline(share: float, steps: int, beyond: float = 0.0) -> Array:
        """From a steady share of top speed: its command for some more steps, and then zero."""
        command, state = (share * top, 0.0), np.array([0, 0, 0, share * top_speed, 0.0])
        plan = [command] * steps + [STOP] * (problem.horizon - steps)
        start = Start(state, age=delay, sent=[Sent(-drive.dead_time - drive.dt, np.array(command))])
        paths = drive.predict(start, [plan[: drive.steps_to_judge(start, [plan])]], risk)
        return ahead * Envelope(footprint, paths, [ahead * beyond]).outline()

    hold, crawl = drive.hold(problem.horizon, smooth=False), CRAWL / max(abs(top_speed), CRAWL)
    return Usability(
        risk=risk,
        top_speed=abs(top_speed),
        width=footprint.width,
        stopping_distance=float(outline(1.0, 0).real.max()) - front,
        wall_gap=float(outline(0.0, 0, drive.room_to_turn(risk)).real.max()) - front,
        door_at_crawl=float(np.ptp(outline(crawl, hold).imag)),
        door_at_top_speed=float(np.ptp(outline(1.0, hold).imag)),
        is_fitted=problem.evidence is not None,
    )


def _settled(drive: Drive, command: float) -> float:
    """The speed that a command gives in the end."""
    state = np.array([0, 0, 0, command, 0.0])
    for _ in range(10):
        state = drive.move(state, np.array([command, 0.0]), 2.0)
    return float(state[SPEED])
