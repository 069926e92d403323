"""A simulated `model: differential`: the stated axes, on wheels that slip as they move.

Along, across and in yaw, the pose gains an error at the rate at which that axis's band grows,
times a slip. Each slip wanders at random within two thirds of the band's `usual` score. So the
errors grow with the motion, stay inside the bands, and stop at rest. v and w have no error.
"""

import cmath
import math
from collections import deque

import numpy as np

from sreach_ros.numerics import Array
from sreach_ros.wheels.axis import Axis
from sreach_ros.wheels.differential import Differential

_PIECE = 0.025  # seconds that are taken as one chord
_MEMORY = 1.0  # seconds in which a slip changes
_SHARE = 2 / 3  # of the usual score; the rest is for a turn, which mixes along with across
_AT_REST = 1e-6  # m/s or rad/s


class DifferentialRobot:
    """The `Robot` of a differential drive. It keeps its first speeds until a command acts."""

    def __init__(self, drive: Differential, generator: np.random.Generator) -> None:
        self._drive, self._generator = drive, generator
        # A yaw error carries the robot sideways, which the last term across must cover.
        self._limits = (
            _SHARE * np.array(drive.bands.usual) * [1, 1, min(drive.bands.across[3], 1.0)]
        )
        self.reset(np.zeros(5))

    def reset(self, state: Array) -> None:
        self.state, self.trail, self._time = state, [state], 0.0
        self._axes = _Motor(self._drive.speed, state[3]), _Motor(self._drive.turn, state[4])
        self._wander = self._generator.standard_normal(3)

    def step(self, step: int, inputs: Array) -> Array:
        self.move(step, inputs, 1.0)
        return self.state

    def move(self, step: int, inputs: Array, share: float) -> None:
        for motor, value in zip(self._axes, inputs.tolist(), strict=True):
            motor.command(value, self._time)
        seconds = share * self._drive.dt
        pieces = max(math.ceil(seconds / _PIECE - 1e-9), 1)
        self.trail = [self.state]
        for _ in range(pieces):
            self.state = self._rolled(seconds / pieces)
            self.trail.append(self.state)

    def end_step(self, step: int, inputs: Array) -> None:
        """Does nothing, since the slip is added during each move."""

    def _rolled(self, seconds: float) -> Array:
        """The state after a short time."""
        (v, ahead, length, dv), (w, turn, turned, dw) = (
            motor.run(self._time, seconds) for motor in self._axes
        )
        self._time += seconds
        kept, bands = math.exp(-seconds / _MEMORY), self._drive.bands
        fresh = math.sqrt(1 - kept * kept) * self._generator.standard_normal(3)
        self._wander = kept * self._wander + fresh
        along, across, yaw = (self._limits * np.tanh(self._wander)).tolist()
        along *= bands.along[1] * length + bands.along[2] * turned + bands.along[3] * dv
        across *= bands.across[1] * length + bands.across[2] * turned
        turn += yaw * (bands.yaw[1] * length + bands.yaw[2] * turned + bands.yaw[3] * dw)
        x, y, heading = self.state[:3].tolist()
        moved = complex(ahead + along, across) * cmath.exp(1j * (heading + turn / 2))
        return np.array([x + moved.real, y + moved.imag, heading + turn, v, w])


class _Motor:
    """One axis, with the command that acts and those that are waiting out its dead time."""

    def __init__(self, axis: Axis, speed: float) -> None:
        self._axis, self._speed = axis, float(speed)
        self._commands = deque([(-math.inf, self._speed / axis.gain)])  # time sent, and value

    def command(self, value: float, time: float) -> None:
        self._commands.append((time, value))

    def run(self, time: float, seconds: float) -> tuple[float, float, float, float]:
        """v, and the integrals of v, |v| and |v'|, after some seconds from a time."""
        commands = [(sent - time, value) for sent, value in self._commands]
        self._speed, net, length, change = self._axis.follow(self._speed, commands, [seconds])
        acting = time + seconds - self._axis.dead_time - 1e-9
        while len(self._commands) > 1 and self._commands[1][0] < acting:
            self._commands.popleft()
        if not self._commands[0][1] and abs(self._speed) < _AT_REST:
            self._speed = 0.0
        return self._speed, net, length, change
