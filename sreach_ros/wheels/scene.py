"""One cycle's robot and surroundings, against which plans are judged.

Every certificate for a wheeled robot is a `Judged` whose clearance is not negative.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from sreach_ros.errors import Refusal
from sreach_ros.free_space.surroundings import UNSEEN
from sreach_ros.numerics import Array
from sreach_ros.wheels.constraints import FAR, Blame, Constraint
from sreach_ros.wheels.delay_range import predict_for_any_delay
from sreach_ros.wheels.drive import Commands, Drive, Paths, Sent, Start
from sreach_ros.wheels.envelope import Envelope, Schedule
from sreach_ros.wheels.footprint import Footprint

_LARGEST = 100.0  # metres of an envelope
_MORE_REACH = 0.1  # metres fetched beyond need, so that most later plans of a cycle need no more


class Source(NamedTuple):
    """Something that limits the robot, and what is known of the state relative to it."""

    start: Start
    within: Callable[[float], Sequence[Constraint]]  # at least all within a distance of the robot
    # As `within`, but older sweeps show free space too. Slower, so used only if a plan needs it.
    by_all_sweeps: Callable[[float], Sequence[Constraint]] | None = None


class Check(NamedTuple):
    """The gaps (plans, parts) that a constraint leaves some envelopes."""

    constraint: Constraint
    envelope: Envelope
    gaps: Array
    least: Array  # (plans,)


class Judged(NamedTuple):
    """Some plans, and the least gap of each, up to `FAR`. One of them is `chosen`."""

    plans: Sequence[Commands]
    clearances: list[float]
    envelope: Envelope  # for the last source
    checks: list[Check]
    chosen: int = 0

    @property
    def plan(self) -> Commands:
        """The chosen plan."""
        return self.plans[self.chosen]

    @property
    def clearance(self) -> float:
        """The chosen plan's least gap: in metres, but for a tube's limits on other states."""
        return self.clearances[self.chosen]

    @property
    def is_clear(self) -> bool:
        """Whether the chosen plan is certified."""
        return self.clearance >= 0

    def choosing(self, index: int | np.integer) -> "Judged":
        """The same plans, with another one chosen."""
        return Judged(self.plans, self.clearances, self.envelope, self.checks, int(index))

    def clears(self, source: str) -> bool:
        """Whether the chosen plan is clear of one source."""
        own = (each for each in self.checks if each.constraint.source == source)
        return all(each.least[self.chosen] >= 0 for each in own)

    def blame(self) -> tuple[str, Blame]:
        """The source, and its part, that leave the chosen plan the least gap."""
        constraint, envelope, gaps, _ = min(self.checks, key=lambda each: each.least[self.chosen])
        return constraint.source, constraint.blame(envelope, int(gaps[self.chosen].argmin()))


class Scene:
    """Builds the envelopes of plans, and measures their gaps to everything in the way.

    `widen` may add to the bands of every path. With `whole`, no plan is cut short at rest.
    """

    def __init__(
        self,
        drive: Drive,
        footprint: Footprint,
        sources: Sequence[Source],
        risk: float,
        widen: Callable[[Paths], Paths] | None = None,
        whole: bool = False,
    ) -> None:
        self.drive, self.footprint, self.risk, self._sources = drive, footprint, risk, list(sources)
        self._widen, self.is_whole = widen, whole
        self._fetched: dict[int, tuple[float, Sequence[Constraint]]] = {}
        # Sources that share a start share an envelope, and the risk of leaving it.
        self._share = risk / len({id(source.start) for source in sources})
        self._room_to_turn = drive.room_to_turn(self._share)

    def judge(self, plans: Sequence[Commands], every: int = 1) -> Judged:
        """Predict some plans, build their envelopes, and find each one's least gap.

        With `every` above 1, one point in so many is tried, which can refuse but not certify.
        """
        envelopes: dict[int, Envelope] = {}
        checks = []
        for index, (start, _, _) in enumerate(self._sources):
            if (envelope := envelopes.get(id(start))) is None:
                envelopes[id(start)] = envelope = self._envelope(start, plans)
            for constraint in self._within(index, abs(envelope.middle) + envelope.radius + FAR):
                if (near := constraint.near(envelope, every)) is not None:
                    gaps = near.gaps(envelope)
                    checks.append(Check(near, envelope, gaps, gaps.min(axis=1)))
        assert envelope is not None
        clearances = _least(checks, len(plans))
        if min(clearances) < 0 and self._switches_to_all_sweeps(checks, len(plans)):
            return self.judge(plans, every)
        return Judged(plans, clearances, envelope, checks)

    def after(self, commands: Array, seconds: float, risk: float) -> "Scene":
        """This scene `seconds` later, with these commands sent and nothing new measured."""
        dt, later = self.drive.dt, {}
        for start, _, _ in self._sources:
            sent = [Sent(start.age + step * dt, inputs) for step, inputs in enumerate(commands)]
            later[id(start)] = start._replace(age=start.age + seconds, sent=[*start.sent, *sent])
        sources = [source._replace(start=later[id(source.start)]) for source in self._sources]
        return Scene(self.drive, self.footprint, sources, risk, self._widen, self.is_whole)

    def _envelope(self, start: Start, plans: Sequence[Commands]) -> Envelope:
        # A plan that drives must leave room to turn where it ends, or the robot would be trapped.
        ways = [sum([speed for speed, _ in plan]) for plan in plans]
        beyond = [math.copysign(self._room_to_turn, way) if way else 0.0 for way in ways]
        if not self.is_whole:
            steps = self.drive.steps_to_judge(self._sources[0].start, plans)
            plans = [plan[:steps] for plan in plans]
        paths = predict_for_any_delay(self.drive, start, plans, self._share)
        paths = self._widen(paths) if self._widen else paths
        schedule = Schedule(start.age, start.age_doubt, self.drive.dt, plans)
        envelope = Envelope(self.footprint, paths, beyond, schedule)
        if not envelope.radius < _LARGEST:
            reason = "the state's speed, covariance or age gives a stop of over"
            raise Refusal("too_risky", f"{reason} {_LARGEST:g} m")
        return envelope

    def _switches_to_all_sweeps(self, checks: list[Check], count: int) -> bool:
        """Whether only unseen space blocks some plan. If so, older sweeps count from now on."""
        slower = [index for index, source in enumerate(self._sources) if source.by_all_sweeps]
        unseen = _least([each for each in checks if each.constraint.source == UNSEEN], count)
        if not (slower and min(unseen) < 0):
            return False
        others = _least([each for each in checks if each.constraint.source != UNSEEN], count)
        if not any(gap < 0 <= rest for gap, rest in zip(unseen, others, strict=True)):
            return False
        for index in slower:
            start, within, by_all_sweeps = self._sources[index]
            self._sources[index] = Source(start, by_all_sweeps or within)
            self._fetched.pop(index, None)
        return True

    def _within(self, index: int, reach: float) -> Sequence[Constraint]:
        if index not in self._fetched or self._fetched[index][0] < reach:
            reach += _MORE_REACH
            self._fetched[index] = reach, self._sources[index].within(reach)
        return self._fetched[index][1]


def _least(checks: list[Check], count: int) -> list[float]:
    """The least gap that some checks leave each of so many plans, up to `FAR`."""
    return reduce(np.minimum, [each.least for each in checks], np.array([FAR] * count)).tolist()
