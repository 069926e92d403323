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
    ) -> list[float]:
        """From a speed at time 0: v and the integrals of v, |v| and |v'|, at each of rising times.

        The four numbers of each time follow those of the one before, in one flat list.
        `commands` are (time sent, value), oldest first. Before the first, the speed is kept.
        """
        found: list[float] = []
        waiting, lag = [*reversed(times)], self.lag
        now = net = length = change = 0.0
        for target, until in self._targets(speed, commands):
            for seconds, rate in self._phases(speed, target):
                end = min(now + seconds, until)
                while now < end or waiting[-1] <= now:
                    then = waiting[-1] if waiting[-1] < end else end
                    passed, now = then - now, then
                    if rate:
                        gained = rate * passed
                        moved = (speed + gained / 2) * passed
                    else:
                        gained = (speed - target) * math.expm1(-passed / lag)
                        moved = target * passed - gained * lag
                    speed, net = speed + gained, net + moved
                    length, change = length + abs(moved), change + abs(gained)
                    if now == waiting[-1]:
                        found += speed, net, length, change
                        del waiting[-1]
                        if not waiting:
                            return found
        return found

    def follow_to_rest(
        self, speed: float, commands: Sequence[tuple[float, float]], times: Sequence[float]
    ) -> list[float]:
        """`follow`, and four more at rest. The last command is zero, sent by the last time."""
        found = self.follow(speed, commands, [*times, times[-1] + self.dead_time])
        left, net, length, change = found[-4:]
        roll = self.roll(left)
        found[-4:] = 0.0, net + roll, length + abs(roll), change + abs(left)
        return found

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

    def _targets(
        self, speed: float, commands: Sequence[tuple[float, float]]
    ) -> list[tuple[float, float]]:
        """From time 0 on: each speed that the axis makes for, and until when."""
        found, target = [], speed
        for sent, value in commands:
            if (upcoming := self.gain * value) != target:
                if (acts := sent + self.dead_time) > 0:
                    found.append((target, acts))
                target = upcoming
        return [*found, (target, math.inf)]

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
