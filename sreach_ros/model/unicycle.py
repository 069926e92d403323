"""A differential drive: x' = v cos yaw, y' = v sin yaw, yaw' = w, and v and w lag their commands.

Speed, turn rate and heading are linear. Only the position is not: over a time with the inputs
held, x + iy moves by the integral of v exp(i yaw), which Gauss's rule gives.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sreach_ros.numerics import Array

STATES, INPUTS = ("x", "y", "yaw", "v", "w"), ("v_command", "w_command")
X, Y, YAW, SPEED, TURN = range(5)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2


class Moves(NamedTuple):
    """Several moves, each under one input, and their derivatives."""

    ends: Array  # (count, 5)
    by_state: Array  # (count, 5, 5)
    by_input: Array  # (count, 5, 2)
    lengths: Array  # (count,): the distances driven


@dataclass(frozen=True)
class Unicycle:
    """The lags are in seconds."""

    speed_lag: float
    turn_lag: float

    def move(self, states: Array, inputs: Array, seconds: float) -> Array:
        """Where states (..., 5) are after a time, without noise."""
        starts = np.reshape(states, (-1, 5))
        held = np.broadcast_to(inputs, (len(starts), 2))
        return self.moves(starts, held, np.full(len(starts), seconds)).ends.reshape(
            np.shape(states)
        )

    def moves(self, starts: Array, inputs: Array, durations: Array) -> Moves:
        """From each of the states (count, 5), under its own input and for its own time."""
        (_, _, yaw, speed, turn), (wanted_speed, wanted_turn) = starts.T, inputs.T
        speed_left, turn_left = (
            np.exp(-durations / self.speed_lag),
            np.exp(-durations / self.turn_lag),
        )
        turn_memory = self.turn_lag * (1 - turn_left)  # the heading that a unit of w adds
        # At the nodes: the time that each stands for, and how much of that keeps the old speed.
        times, spans = durations[:, None] * _NODES, durations[:, None] * _WEIGHTS
        kept = spans * np.exp(-times / self.speed_lag)
        kept[:, 0] += self.speed_lag * (1 - speed_left) - kept.sum(axis=1)  # exact for any lag
        memory = self.turn_lag * (1 - np.exp(-times / self.turn_lag))
        headings = yaw[:, None] + turn[:, None] * memory + wanted_turn[:, None] * (times - memory)
        driven = speed[:, None] * kept + wanted_speed[:, None] * (spans - kept)
        sideways = 1j * driven
        effects = [
            driven,
            sideways,
            kept,
            sideways * memory,
            spans - kept,
            sideways * (times - memory),
        ]
        totals = (np.array(effects) * np.exp(1j * headings)).sum(axis=2).T
        # Columns: x, y, yaw, v, w, then the two inputs.
        derivatives = np.zeros((len(starts), 5, 7))
        derivatives[:, :3, :3] = np.eye(3)
        derivatives[:, X, 2:], derivatives[:, Y, 2:] = totals[:, 1:].real, totals[:, 1:].imag
        derivatives[:, YAW, TURN], derivatives[:, YAW, 6] = turn_memory, durations - turn_memory
        derivatives[:, SPEED, SPEED], derivatives[:, SPEED, 5] = speed_left, 1 - speed_left
        derivatives[:, TURN, TURN], derivatives[:, TURN, 6] = turn_left, 1 - turn_left
        ends = (derivatives @ np.hstack([starts, inputs])[:, :, None])[:, :, 0]  # the linear states
        ends[:, X], ends[:, Y] = starts[:, X] + totals[:, 0].real, starts[:, Y] + totals[:, 0].imag
        return Moves(ends, derivatives[:, :, :5], derivatives[:, :, 5:], np.abs(driven).sum(axis=1))

    def drive(self, state: Array, inputs: Array, durations: Array, drifts: Array) -> Moves:
        """One move after another. Each ends with its own drift (count, 5) added."""
        starts, (_, _, yaw, speed, turn) = [], state.tolist()
        for (wanted_speed, wanted_turn), time, drift in zip(
            inputs.tolist(), durations.tolist(), drifts.tolist(), strict=True
        ):
            starts.append((0.0, 0.0, yaw, speed, turn))
            left = math.exp(-time / self.turn_lag)
            yaw += (
                wanted_turn * time + (turn - wanted_turn) * self.turn_lag * (1 - left) + drift[YAW]
            )
            turn = wanted_turn + (turn - wanted_turn) * left + drift[TURN]
            speed = wanted_speed + (speed - wanted_speed) * math.exp(-time / self.speed_lag)
            speed += drift[SPEED]
        moves = self.moves(np.array(starts), inputs, durations)
        moves.ends[:] += drifts
        moves.ends[:, :2] = state[:2] + moves.ends[:, :2].cumsum(axis=0)
        return moves


def unwrapped(state: Array, near: Array) -> Array:
    """The same state, with the heading that is nearest to another's."""
    state = state.copy()
    state[YAW] = near[YAW] + math.remainder(state[YAW] - near[YAW], math.tau)
    return state
