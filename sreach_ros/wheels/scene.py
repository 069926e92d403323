"""One cycle's robot and surroundings, against which plans are judged.

Every certificate for a wheeled robot is a `Judged` whose clearance is not negative.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sreach_ros.errors import Refusal
from sreach_ros.free_space.surroundings import UNSEEN
from sreach_ros.numerics import Array, smallest
from sreach_ros.wheels.constraints import FAR, Blame, Constraint
from sreach_ros.wheels.delay_range import predict_for_any_delay
from sreach_ros.wheels.drive import Drive, Paths, Sent, Start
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


class Judged(NamedTuple):
    """Some plans, and the least gap of each, up to `FAR`. One of them is `chosen`."""

    plans: Array  # (count, steps, 2)
    clearances: Array  # (count,)
    envelope: Envelope  # for the last source
    checks: list[Check]
    chosen: int = 0

    @property
    def plan(self) -> Array:
        """The chosen plan's commands (steps, 2)."""
        return self.plans[self.chosen]

    @property
    def clearance(self) -> float:
        """The chosen plan's least gap: in metres, but for a tube's limits on other states."""
        return float(self.clearances[self.chosen])

    @property
    def is_clear(self) -> bool:
        """Whether the chosen plan is certified."""
        return self.clearance >= 0

    def choosing(self, index: int | np.integer) -> "Judged":
        """The same plans, with another one chosen."""
        return self._replace(chosen=int(index))

    def clears(self, source: str) -> bool:
        """Whether the chosen plan is clear of one source."""
        own = (gaps for constraint, _, gaps in self.checks if constraint.source == source)
        return all(gaps[self.chosen].min() >= 0 for gaps in own)

    def blame(self) -> tuple[str, Blame]:
        """The source, and its part, that leave the chosen plan the least gap."""
        constraint, envelope, gaps = min(self.checks, key=lambda each: each.gaps[self.chosen].min())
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

    def judge(self, plans: Array, every: int = 1) -> Judged:
        """Predict plans (count, steps, 2), build their envelopes, and find each one's least gap.

        With `every` above 1, one point in so many is tried, which can refuse but not certify.
        """
        steps = plans.shape[1]
        if not self.is_whole:
            steps = self.drive.steps_to_judge(self._sources[0].start, plans)
        clearance, checks = np.full(len(plans), FAR), []
        # A plan that drives must leave room to turn where it ends, or the robot would be trapped.
        beyond = self._room_to_turn * np.sign(plans[..., 0].sum(axis=1))
        envelopes: dict[int, Envelope] = {}
        for index, (start, _, _) in enumerate(self._sources):
            if (envelope := envelopes.get(id(start))) is None:
                paths = predict_for_any_delay(self.drive, start, plans[:, :steps], self._share)
                paths = self._widen(paths) if self._widen else paths
                schedule = Schedule(start.age, start.age_doubt, self.drive.dt, plans[:, :steps])
                envelopes[id(start)] = envelope = Envelope(self.footprint, paths, beyond, schedule)
            if not envelope.radius < _LARGEST:
                reason = "the state's speed, covariance or age gives a stop of over"
                raise Refusal("too_risky", f"{reason} {_LARGEST:g} m")
            for constraint in self._within(index, abs(envelope.middle) + envelope.radius + FAR):
                if (near := constraint.near(envelope, every)) is not None:
                    checks.append(Check(near, envelope, gaps := near.gaps(envelope)))
                    clearance = np.minimum(clearance, gaps.min(axis=1))
        assert envelope is not None
        if smallest(clearance) < 0 and self._switches_to_all_sweeps(checks):
            return self.judge(plans, every)
        return Judged(plans, clearance, envelope, checks)

    def after(self, commands: Array, seconds: float, risk: float) -> "Scene":
        """This scene `seconds` later, with these commands sent and nothing new measured."""
        dt, later = self.drive.dt, {}
        for start, _, _ in self._sources:
            sent = [Sent(start.age + step * dt, inputs) for step, inputs in enumerate(commands)]
            later[id(start)] = start._replace(age=start.age + seconds, sent=[*start.sent, *sent])
        sources = [source._replace(start=later[id(source.start)]) for source in self._sources]
        return Scene(self.drive, self.footprint, sources, risk, self._widen, self.is_whole)

    def _switches_to_all_sweeps(self, checks: list[Check]) -> bool:
        """Whether only unseen space blocks some plan. If so, older sweeps count from now on."""
        slower = [index for index, source in enumerate(self._sources) if source.by_all_sweeps]
        held = [(each.constraint.source, each.gaps.min(axis=1) < 0) for each in checks if slower]
        by_unseen = [plans for source, plans in held if source == UNSEEN and plans.any()]
        by_others = (plans for source, plans in held if source != UNSEEN)
        if not (by_unseen and np.any(by_unseen[0] > sum(by_others))):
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
