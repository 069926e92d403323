"""What every model of a wheeled robot answers: where will it go, and how far may it stray?

The states are x, y, yaw, the speed v and the turn rate w. The inputs are the commanded v and w.
Points of the plane are complex numbers, x + iy, in metres.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from sreach_ros.numerics import Array

STATES, INPUTS = ("x", "y", "yaw", "v", "w"), ("v_command", "w_command")
X, Y, YAW, SPEED, TURN = range(5)
ALONG, ACROSS = range(2)  # with YAW, SPEED and TURN, the axes of the bands
MOST_ROOM = 0.04  # metres, that are kept free for a turn
BRISK_TURN = 0.6  # radians in one plan
# The least band of a robot that turns: metres, and metres more for each radian. Its turning centre
# may be off the axle, which wheel odometry does not show.
LEAST_BAND, LEAST_SWAY = 0.015, 0.04

Command = tuple[float, float]  # v and w. Plain floats are quicker than arrays of two
Commands = Sequence[Command]  # a plan, with one for each step
STOP = 0.0, 0.0
NO_PLAN: Commands = ()  # its path has the knot at which a plan would begin, and that at rest


class Sent(NamedTuple):
    """A command that holds until the next: `inputs`, give or take `doubt`."""

    time: float  # seconds after the measurement; negative before it
    inputs: Array  # (2,)
    doubt: Array | None = None


class Start(NamedTuple):
    """A measured state, and the commands from then until a plan begins.

    Before the first of `sent`, the robot is taken to have been told to keep its speeds.
    """

    state: Array  # (5,)
    covariance: Array | None = None  # (5, 5), of the state's error
    parts: tuple[Array, ...] = ()  # of errors that may correlate, and that `covariance` covers
    age: float = 0.0  # seconds from the measurement to the plan's first command
    sent: Sequence[Sent] = ()  # oldest first
    age_doubt: float = 0.0  # seconds by which all commands may act sooner; see delay_range.py

    @property
    def has_pose_error(self) -> bool:
        """Whether x, y or yaw is uncertain."""
        return self.covariance is not None and bool(self.covariance[:SPEED].any())

    def without_pose_error(self) -> "Start":
        """This start with x, y and yaw exact, for obstacles that the robot itself has measured."""
        if self.covariance is None:
            return self
        kept = np.arange(5) >= SPEED
        both = kept & kept[:, None]
        return self._replace(
            covariance=self.covariance * both, parts=tuple(part * both for part in self.parts)
        )


class Paths(NamedTuple):
    """The mean paths of some plans, in the robot's frame at the measurement.

    A path has a knot where its plan begins, one after each command, and a last one where the
    robot has rolled to rest. With the stated risk, it stays within `bands` of every knot.
    """

    places: Array  # (plans, knots), complex
    yaws: Array  # (plans, knots)
    speeds: Array  # (plans, knots, 2): v and w
    bands: Array  # (plans, knots, 3): along and across the knot's heading, and in yaw
    lengths: Array  # (plans, knots - 1): the integral of |v| from each knot to the next
    turns: Array  # (plans, knots - 1): and that of |w|
    speed_bands: Array | None = None  # (plans, knots, 2), if the model bounds v and w
    radii: Array | None = None  # (plans, knots), if it bounds the position's error in any direction

    def states(self, measured: Array) -> Array:
        """(plans, knots, 5), in the frame of the measured state."""
        places = complex(measured[X], measured[Y]) + self.places * np.exp(1j * measured[YAW])
        return np.dstack([places.real, places.imag, self.yaws + measured[YAW], self.speeds])


def as_commands(inputs: Array) -> Commands:
    """From an array (steps, 2)."""
    return [(speed, turn) for speed, turn in inputs.tolist()]


def placed(points: Array, state: Array) -> Array:
    """Complex points of the robot's frame at a state, as (count, 2) in the state's own frame."""
    turned = points * np.exp(1j * state[YAW])
    return state[:2] + np.column_stack([turned.real, turned.imag])


class Drift(NamedTuple):
    """How far odometry may be off after some motion."""

    metres: Array
    radians: Array


def noisy_drift(position: Array, yaw: float, steps: Array, risk: float) -> Drift:
    """After steps that each add noise with a covariance (2, 2) and a variance to the pose."""
    spreads = -ndtri(risk / 6) * np.sqrt(steps)
    variance = max(position[0, 0], position[1, 1]) + abs(position[0, 1])
    return Drift(spreads * variance**0.5, spreads * yaw**0.5)


class Drive(ABC):
    """A model of the drive, with its errors."""

    dt: float  # the seconds for which each command of a plan holds
    dead_time: float  # the longest that a command waits before it acts

    @abstractmethod
    def predict(self, start: Start, plans: Sequence[Commands], risk: float) -> Paths:
        """The paths under plans of one length, after each of which the command is zero."""

    @abstractmethod
    def move(self, states: Array, inputs: Array, seconds: float) -> Array:
        """The mean of states (..., 5) after a time, under inputs that act all of that time."""

    @abstractmethod
    def hold(self, steps: int, *, smooth: bool) -> int:
        """For how many of its steps a plan holds its command, before it stops."""

    @abstractmethod
    def steps_to_judge(self, start: Start, plans: Sequence[Commands]) -> int:
        """How many first steps of some plans give the same envelope as all of them."""

    @abstractmethod
    def room_to_turn(self, risk: float) -> float:
        """The metres by which a turn on the spot reaches further than a robot that stands."""

    @abstractmethod
    def drift(self, travel: Array, risk: float) -> Drift:
        """After a travel (3,), or several (count, 3).

        A travel is the integrals of |v| and |w|, and the seconds spent moving.
        """

    @abstractmethod
    def to_mapping(self) -> dict[str, Any]:
        """The `dynamics` section that states this drive."""

    @abstractmethod
    def describe(self) -> str:
        """The drive in words."""
