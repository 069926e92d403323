"""The commands that have been sent and have yet to act."""

import math
from collections import deque

import numpy as np

from sreach_ros.numerics import Array
from sreach_ros.online.safety_filter import JITTER


class Pipeline:
    """Remembers commands for as long as a delay, in seconds, needs them."""

    def __init__(self, delay: float) -> None:
        self._delay = delay
        self._sent: deque[tuple[float, Array]] = deque()
        self._known_from = -math.inf

    def lose_track(self, now: float) -> None:
        """Forget the commands. Any that may still be under way are then unknown, which is NaN."""
        if self._sent or self._known_from > -math.inf:
            self._known_from = now
        self._sent.clear()

    def steps(self, dt: float) -> int:
        """The delay in steps."""
        return round(self._delay / dt)

    def record(self, command: Array, time: float) -> None:
        """Note a command as it is sent."""
        if self._delay:
            self._sent.append((time, command))
            while len(self._sent) > 1 and self._sent[1][0] < time - 2 * self._delay:
                self._sent.popleft()

    def under_way(self, time: float, dt: float, resting: Array) -> Array:
        """The inputs that will act before a new command can; `resting` before any was sent."""
        inputs = []
        for back in range(self.steps(dt), 0, -1):
            latest = time - (back - JITTER) * dt
            sent = [values for when, values in self._sent if when <= latest]
            unsent = resting if latest >= self._known_from else resting * math.nan
            inputs.append(sent[-1] if sent else unsent)
        return np.array(inputs)
