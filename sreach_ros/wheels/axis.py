"""How one speed, v or w, follows its command:

    v' = (gain u(t - dead_time) - v) / lag,

limited by `braking` while |v| falls, and by `acceleration` otherwise. It is solved exactly, in
plain floats, which are quicker than NumPy on so few numbers.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

LEAST_LAG = 1e-6  # seconds


@dataclass(frozen=True)
class Axis:
    """The dead time, gain, lag and limits of v or of w, in seconds and metres or radians."""

    dead_time: float
    gain: float
    lag: float
    acceleration: float
    braking: float

    def follow(
        self, speed: float, commands: Sequence[tuple[float, float]], times: Sequence[float]
    ) -> list[tuple[float, float, float, float]]:
        """From a speed at time 0: v and the integrals of v, |v| and |v'|, at each of rising times.

        `commands` are (time sent, value), oldest first. Before the first, the speed is kept.
        """
        found, target, lag, waiting = [], speed, self.lag, list(reversed(times))
        now = net = length = change = 0.0
        for sent, value in (*commands, (math.inf, 0.0)):
            acts, upcoming = sent + self.dead_time, self.gain * value
            if upcoming == target and sent < math.inf:
                continue
            for seconds, rate in self._phases(speed, target) if now < acts else ():
                gap, end, is_knot = target - speed, min(now + seconds, acts), True
                while is_knot:  # each time within this phase, and then its end
                    is_knot = waiting[-1] <= end
                    passed = (waiting.pop() if is_knot else end) - now
                    if rate:
                        gained = rate * passed
                        moved = (speed + gained / 2) * passed
                    else:
                        gained = -gap * math.expm1(-passed / lag)
                        moved = target * passed - gained * lag
                    row = speed + gained, net + moved, length + abs(moved), change + abs(gained)
                    if is_knot:
                        found.append(row)
                        if not waiting:
                            return found
                (speed, net, length, change), now = row, end
                if now == acts:
                    break
            target = upcoming
        return found

    def follow_to_rest(
        self, speed: float, commands: Sequence[tuple[float, float]], times: Sequence[float]
    ) -> list[tuple[float, float, float, float]]:
        """`follow`, and one more row at rest. The last command is zero, sent by the last time."""
        rows = self.follow(speed, commands, [*times, times[-1] + self.dead_time])
        left, net, length, change = rows[-1]
        roll = self.roll(left)
        rows[-1] = 0.0, net + roll, length + abs(roll), change + abs(left)
        return rows

    def roll(self, speed: float) -> float:
        """The integral of v until rest, once a command of zero acts."""
        lagging = min(abs(speed), self.braking * self.lag)
        braked = (speed * speed - lagging * lagging) / (2 * self.braking)
        return math.copysign(braked + lagging * self.lag, speed)

    def seconds_to_stop(self, speed: float, left: float) -> float:
        """From sending a command of zero until so many metres or radians are `left` to roll."""
        if self.lag * self.lag * self.braking >= left:
            slow = left / self.lag
        else:
            slow = math.sqrt(2 * self.braking * left - (self.braking * self.lag) ** 2)
        return self.dead_time + self._seconds_until(abs(speed), 0.0, min(slow, abs(speed)))

    def _phases(self, speed: float, target: float) -> list[tuple[float, float]]:
        """On the way to a target: the seconds of each phase, and its v', or 0 if that is the lag's.

        In each phase v and v' keep their signs. A limit comes first, and then the lag.
        """
        gap, phases = target - speed, []
        if speed * target < 0:
            to_zero = self._seconds_until(speed, target, abs(target))
            limited = min(max(abs(gap) / self.braking - self.lag, 0.0), to_zero)
            phases = [(limited, math.copysign(self.braking, gap)), (to_zero - limited, 0.0)]
            speed, gap = 0.0, target
        limit = self.braking if gap * speed < 0 else self.acceleration
        if (limited := abs(gap) / limit - self.lag) > 0:
            phases.append((limited, math.copysign(limit, gap)))
        phases.append((math.inf, 0.0))
        return phases

    def _seconds_until(self, speed: float, target: float, gap: float) -> float:
        """Of braking, until the speed is within a gap of its target."""
        if (present := abs(target - speed)) <= gap:
            return 0.0
        lagging = min(max(self.braking * self.lag, gap), present)
        return (present - lagging) / self.braking + self.lag * math.log(lagging / gap)
