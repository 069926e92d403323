"""`model: differential`: two axes with dead times and limits, and errors that grow with motion."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import ndtri

from sreach_ros.numerics import Array
from sreach_ros.wheels.axis import Axis
from sreach_ros.wheels.bands import AHEAD, DISTANCE, HEADING, TURNED, Bands, V, W, increments
from sreach_ros.wheels.drive import (
    ACROSS,
    ALONG,
    BRISK_TURN,
    MOST_ROOM,
    SPEED,
    STOP,
    TURN,
    YAW,
    Commands,
    Drift,
    Drive,
    Paths,
    Start,
)

_HOLD, _SMOOTH_HOLD = 0.3, 0.5  # seconds for which a plan holds its command
_LEFT_TO_ROLL = 0.01, 0.05  # metres and radians, within which a robot has all but stopped
_LONGEST_PIECE = 0.1  # seconds of a path that are taken as one arc
_ESTIMATE_SHARE = 0.5  # of the risk, that pays for the error of an uncertain state


@dataclass(frozen=True)
class Differential(Drive):
    """The `Drive` of `model: differential`: `Axis` gives its mean, and `Bands` its errors."""

    dt: float
    speed: Axis
    turn: Axis
    bands: Bands = field(default_factory=Bands)

    @property
    def dead_time(self) -> float:  # type: ignore[override]
        return max(self.speed.dead_time, self.turn.dead_time)

    def horizon(self, fastest: Array) -> int:
        """The steps of the longest plan, for the largest commands (2,) that there can be."""
        speeds = fastest * [self.speed.gain, self.turn.gain]
        return self._hold(_SMOOTH_HOLD) + self._steps_to_stop(*speeds.tolist())

    def hold(self, steps: int, *, smooth: bool) -> int:
        return self._hold(_SMOOTH_HOLD if smooth else _HOLD)

    def steps_to_judge(self, start: Start, plans: Sequence[Commands]) -> int:
        held, steps, commands = 0, len(plans[0]), {STOP}
        for step, column in enumerate(zip(*plans, strict=True), start=1):
            if column.count(STOP) < len(column):
                held = step
                commands.update(column)
        speeds, turns = zip(*commands, *[each.inputs.tolist() for each in start.sent], strict=True)
        speed = max(abs(start.state.item(SPEED)), self.speed.gain * max(map(abs, speeds)))
        turn = max(abs(start.state.item(TURN)), self.turn.gain * max(map(abs, turns)))
        return min(held + self._steps_to_stop(speed, turn), steps)

    def predict(self, start: Start, plans: Sequence[Commands], risk: float) -> Paths:
        steps, pieces = len(plans[0]), math.ceil(self.dt / _LONGEST_PIECE - 1e-9)
        first = math.ceil(start.age / _LONGEST_PIECE - 1e-9)
        later = range(steps * pieces + 1)
        times = [start.age * knot / first for knot in range(first)]
        times += [start.age + self.dt * knot / pieces for knot in later]
        motion = self._motion(start, plans, times)
        moves = increments(motion)
        places = _along_arcs(moves[AHEAD], moves[HEADING], motion[HEADING])
        if start.covariance is None and all(each.doubt is None for each in start.sent):
            bands = self.bands.scales(motion, moves[DISTANCE])
            bands *= self.bands.quantiles(risk)[:, None, None]
        else:
            bands = self._uncertain_bands(start, plans, times, risk, motion)
        if first or pieces > 1:
            kept = [*range(first, len(times), pieces), len(times)]
            places, motion, bands = (each.take(kept, axis=-1) for each in (places, motion, bands))
            moves = increments(motion)
        speeds, bands = motion[V::W].transpose(1, 2, 0), bands.transpose(1, 2, 0)
        lengths, turns = moves[DISTANCE, :, 1:], moves[TURNED, :, 1:]
        return Paths(places, motion[HEADING], speeds, bands, lengths, turns)

    def move(self, states: Array, inputs: Array, seconds: float) -> Array:
        starts, pieces = (
            np.reshape(states, (-1, 5)),
            max(math.ceil(4 * seconds / _LONGEST_PIECE), 1),
        )
        times = np.linspace(0, seconds, pieces + 1).tolist()
        both = np.hstack([starts, np.zeros((len(starts), 2)) + inputs]).tolist()
        shape = len(both), len(times), 4
        speed, turn = (
            np.reshape(
                [axis.follow(row[at], [(-math.inf, row[at + 2])], times) for row in both], shape
            )
            for axis, at in ((self.speed, SPEED), (self.turn, TURN))
        )
        moved = travelled(speed[..., 1], turn[..., 1])[:, -1] * np.exp(1j * starts[:, YAW])
        poses = starts[:, :SPEED] + np.column_stack([moved.real, moved.imag, turn[:, -1, 1]])
        return np.column_stack([poses, speed[:, -1, 0], turn[:, -1, 0]]).reshape(np.shape(states))

    def room_to_turn(self, risk: float) -> float:
        return _room_to_turn(self.bands, risk)

    def drift(self, travel: Array, risk: float) -> Drift:
        """From the bands' terms in distance and turn alone: odometry has measured the speeds."""
        along, across, yaw, swerve = _drift_terms(self.bands, risk).dot(travel.T)
        return Drift(np.hypot(along, across + swerve * travel[..., 0]), yaw)

    def to_mapping(self) -> dict[str, Any]:
        bands = {
            key: list(value) if isinstance(value, tuple) else value
            for key, value in asdict(self.bands).items()
        }
        axes = {"speed": asdict(self.speed), "turn": asdict(self.turn)}
        return {"model": "differential", **axes} | (
            {} if self.bands == Bands() else {"bands": bands}
        )

    def describe(self) -> str:
        axes = (
            f"its {name} acts after {axis.dead_time:.3g} s with a gain of {axis.gain:.3g} and a "
            f"lag of {axis.lag:.3g} s, gains at most {axis.acceleration:.3g} {unit}/s^2 and loses "
            f"at most {axis.braking:.3g}"
            for name, axis, unit in (("speed", self.speed, "m"), ("turn", self.turn, "rad"))
        )
        return f"a differential drive: {'; '.join(axes)}"

    def _hold(self, seconds: float) -> int:
        return math.ceil(seconds / self.dt - 1e-9)

    def _steps_to_stop(self, speed: float, turn: float) -> int:
        seconds = max(
            self.speed.seconds_to_stop(speed, _LEFT_TO_ROLL[0]),
            self.turn.seconds_to_stop(turn, _LEFT_TO_ROLL[1]),
        )
        return max(math.ceil(seconds / self.dt - 1e-9), 1)

    def _motion(
        self,
        start: Start,
        plans: Sequence[Commands],
        times: Sequence[float],
        side: int = 0,
        errors: Sequence[float] = (0.0, 0.0),
    ) -> Array:
        """Both axes under each plan (8, plans, times + 1), with a last knot at rest.

        A `side` of 1 or -1 gives the highest or lowest speeds that the errors and doubts allow.
        """
        begins = [start.age + step * self.dt for step in range(len(plans[0]) + 1)]
        columns = [tuple(zip(*plan, STOP, strict=True)) for plan in plans]
        values: list[float] = []
        for index, axis in enumerate((self.speed, self.turn)):
            speed = start.state.item(SPEED + index) + side * errors[index]
            sent = [
                (time, inputs.item(index) + (0 if doubt is None else side * doubt.item(index)))
                for time, inputs, doubt in start.sent
            ]
            followed: dict[tuple[float, ...], list[float]] = {}  # many plans share an axis
            for both in columns:
                if (column := both[index]) not in followed:
                    commands = [*sent, *zip(begins, column, strict=True)]
                    followed[column] = axis.follow_to_rest(speed, commands, times)
                values += followed[column]
        motion = np.fromiter(values, float, len(values)).reshape(2, len(plans), -1, 4)
        return motion.transpose(0, 3, 1, 2).reshape(8, len(plans), -1)

    def _uncertain_bands(
        self,
        start: Start,
        plans: Sequence[Commands],
        times: Sequence[float],
        risk: float,
        motion: Array,
    ) -> Array:
        """The bands (3, plans, knots), with the state's error and the doubts about the commands.

        A limit on acceleration cannot be linearised. But a speed that starts higher, under
        commands that are no lower, stays higher. So two more paths of each axis enclose them all.
        """
        spreads, pose = np.zeros(5), np.zeros((2, 2))
        if start.covariance is not None:
            parts = start.parts or (start.covariance,)
            spreads = sum(np.sqrt(np.abs(part.diagonal())) for part in parts) + spreads
            placing = [part for part in parts if part[:2].any()]
            pose = placing[0] if len(placing) == 1 else start.covariance
        # A quarter of the estimate's share for each of the position, the yaw, v and w.
        share = _ESTIMATE_SHARE * risk / 4
        errors, risk = -ndtri(share / 2) * spreads, risk * (1 - _ESTIMATE_SHARE * spreads.any())
        low, high = (
            self._motion(start, plans, times, side, errors[SPEED:].tolist()) for side in (-1, 1)
        )
        most = np.maximum(np.maximum(low, high), motion)
        bands = self.bands.scales(most, increments(most[DISTANCE]))
        bands *= self.bands.quantiles(risk)[:, None, None]
        above, below = (increments(gap[AHEAD::W]) for gap in (high - motion, motion - low))
        apart = np.maximum(above, below)
        ahead, yaw = apart[0].cumsum(axis=1), errors[YAW] + apart[1].cumsum(axis=1)
        aside = ((increments(motion[DISTANCE]) + apart[0]) * np.minimum(yaw, 2)).cumsum(axis=1)
        # Each error was made along or across an earlier heading, up to `turned` from the knot's.
        turned, tilt = np.minimum(motion[TURNED] + yaw / 2, 1), np.minimum(yaw, 1)
        along = bands[ALONG] + ahead + aside * turned + bands[ACROSS] * tilt
        across = bands[ACROSS] + aside + ahead * turned + bands[ALONG] * tilt
        # The position's error lies in an ellipse, whose half-width is taken along each axis.
        ways = np.exp(2j * (motion[HEADING] + start.state[YAW]))
        radius = math.sqrt(-2 * math.log(share))
        middle = (pose[0, 0] + pose[1, 1]) / 2
        swing = (pose[0, 0] - pose[1, 1]) / 2 * ways.real + pose[0, 1] * ways.imag
        along += radius * np.sqrt(np.abs(middle + swing))
        across += radius * np.sqrt(np.abs(middle - swing))
        return np.array([along, across, bands[YAW] + yaw])


def travelled(distances: Array, yaws: Array) -> Array:
    """The places (..., knots) after the integrals of v and of w, with an arc between two knots."""
    return _along_arcs(increments(distances), increments(yaws), yaws)


def _along_arcs(lengths: Array, turns: Array, yaws: Array) -> Array:
    """The ends of arcs (..., knots), from each one's signed length, turn and last heading.

    An arc that turns by t has a chord along its middle heading, of exp(-t^2 / 24) of its length.
    """
    exponents = np.empty(turns.shape, dtype=complex)
    exponents.real, exponents.imag = turns * turns / -24, yaws - turns / 2
    return np.add.accumulate(lengths * np.exp(exponents), -1)


@lru_cache(maxsize=64)
def _room_to_turn(bands: Bands, risk: float) -> float:
    (a0, _, a2, _), (c0, _, c2, _) = bands.along, bands.across
    along, across, _ = bands.quantiles(risk).tolist()
    turning = math.hypot(along * (a0 + a2 * BRISK_TURN), across * (c0 + c2 * BRISK_TURN))
    return min(turning - along * a0, MOST_ROOM)


@lru_cache(maxsize=64)
def _drift_terms(bands: Bands, risk: float) -> Array:
    """(4, 3): times a travel, the three bands, and what the yaw's adds across for each metre."""
    terms = np.array([bands.along, bands.across, bands.yaw, bands.yaw])[:, 1:] * [1, 1, 0]
    along, across, yaw = bands.quantiles(risk).tolist()
    return terms * [[along], [across], [yaw], [across * bands.across[3] / 2]]
