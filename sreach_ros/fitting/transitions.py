"""The steps of a log."""

from typing import NamedTuple

import numpy as np

from sreach_ros.numerics import Array

_TIMING = 0.1  # two states are a step apart if they are within this share of dt


class Transition(NamedTuple):
    """One step: from `state` at `time`, under the mean of the inputs held, to `successor`."""

    time: float
    state: Array
    inputs: Array
    successor: Array


class Pairing:
    """Turns streams of states and held inputs, at any rates, into transitions of dt."""

    def __init__(self, dt: float, inputs: int) -> None:
        self._dt, self._held = dt, np.full(inputs, np.nan)
        self._start: tuple[float, Array] | None = None
        self._applied = np.zeros(inputs)  # the integral of the inputs since the start
        self._until = self._last_state = -np.inf

    def hold(self, time: float, inputs: Array) -> None:
        """Note an input, which acts from this time on."""
        self._integrate(time)
        self._held = inputs

    def observe(self, time: float, state: Array) -> Transition | None:
        """Note a state, and return the transition that it ends, if it ends one."""
        self._integrate(time)
        spacing, self._last_state, found = time - self._last_state, time, None
        if self._start is not None and spacing >= 0:
            since, before = self._start
            elapsed = time - since
            if elapsed < self._dt - min(spacing / 2, _TIMING * self._dt):
                return None
            if elapsed <= (1 + _TIMING) * self._dt:
                found = Transition(since, before, self._applied / elapsed, state)
        self._start, self._applied, self._until = (time, state), np.zeros(len(self._held)), time
        return found if found and np.isfinite(np.concatenate(found[1:])).all() else None

    def _integrate(self, time: float) -> None:
        if self._start is not None and time > self._until:
            self._applied = self._applied + (time - self._until) * self._held
            self._until = time
