"""How old the states that feedback corrects on will be, going by how they have come so far."""

import math
from collections import deque

from sreach_ros.bounds.belief import Lag
from sreach_ros.online.clock.timeline import INSTANT


class Pace:
    """Remembers, for `window` seconds, how old the newest state became before the next arrived."""

    def __init__(self, dt: float, delay: float, window: float, timeout: float) -> None:
        self._dt, self._delay, self._window, self._timeout = dt, delay, window, timeout
        self._stamp = self._arrival = math.nan
        self._worst: deque[tuple[float, float]] = deque()  # (arrival, age), with falling ages

    def note(self, stamp: float, arrival: float) -> None:
        """A state has arrived."""
        gap = arrival - self._arrival
        # If states arrive just as inputs are due, no input is ever corrected on the one before.
        waited = abs(gap - self._dt) > INSTANT and gap <= min(self._timeout, self._window)
        age = arrival - (self._stamp if waited else stamp)
        self._stamp, self._arrival = stamp, arrival
        while self._worst and self._worst[-1][1] <= age:
            self._worst.pop()
        self._worst.append((arrival, age))
        while self._worst[0][0] < arrival - self._window:
            self._worst.popleft()

    def lag(self, age: float) -> Lag:
        """What to allow for in a plan from a state that is `age` steps old."""
        worst = self._worst[0][1] + self._delay if self._worst else 0.0
        most = max(worst / self._dt if worst > INSTANT else 0.0, age)
        return Lag(round(self._delay / self._dt, 6), most).rounded_up()
