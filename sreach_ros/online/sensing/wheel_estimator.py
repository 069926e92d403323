"""The estimator of a wheeled robot. Its belief is the last state, and the commands around it.

The drive predicts from those within each plan's envelope, so that the bands grow from the moment
of the measurement.
"""

from bisect import bisect_left, bisect_right
from collections import deque

import numpy as np

from sreach_ros.bounds.belief import Belief
from sreach_ros.errors import Refusal
from sreach_ros.free_space.odometry import LONGEST_MOVE, Fix
from sreach_ros.free_space.surroundings import Surroundings
from sreach_ros.model.wheeled import UnicycleProblem, WheeledProblem
from sreach_ros.numerics import Array
from sreach_ros.online.clock.motion import Held, Motion
from sreach_ros.online.clock.timeline import INSTANT, Measurement, Timeline
from sreach_ros.online.health.model_check import ModelCheck
from sreach_ros.online.policy import Policy
from sreach_ros.online.sensing.estimator import Estimator
from sreach_ros.online.sensing.placed_scan import PlacedScan
from sreach_ros.wheels.band_check import BandCheck
from sreach_ros.wheels.drive import NO_PLAN, Sent, Start
from sreach_ros.wheels.unicycle import unwrapped

_CHECK_EVERY = 0.25  # seconds, at least


class WheelTimeline(Timeline):
    """Keeps a belief's mean as measured, and adds its age and the commands sent since."""

    problem: WheeledProblem

    @property
    def longest_piece(self) -> float:
        return self.problem.dt / 2

    def belief(self, time: float) -> Belief:
        seen = self.measurement_by(time)
        belief = self.carry(seen.belief, seen.time, time)
        return belief._replace(age_doubt=seen.doubt / self.problem.dt)

    def carry(self, belief: Belief, start: float, end: float) -> Belief:
        self.check_span(start, end)
        age = (end - start) / self.problem.dt if end - start > INSTANT else 0.0
        return belief._replace(age=age, sent=self._sent(start, end))

    def start(self, seen: Measurement, end: float) -> Start:
        """A measured state with the commands since, for a plan that begins at time `end`."""
        self.check_span(seen.time, end)
        sent = self._sent(seen.time, end + seen.doubt)
        return Start(seen.state, seen.error, seen.parts, end - seen.time, sent, seen.doubt)

    def _sent(self, start: float, end: float) -> tuple[Sent, ...]:
        """The commands that act from `start` to `end`, timed from `start`.

        Those within the dead time before `start` count too.
        """
        first = bisect_right(self._times, start - self.problem.drive.dead_time + INSTANT) - 1
        first = max(first, self._inputs[0].doubt is None)
        which = range(first, bisect_left(self._times, end - INSTANT))
        return tuple(Sent(self._times[index] - start, *self._inputs[index]) for index in which)


class WheelEstimator(Estimator):
    """Keeps a wheeled robot's odometry, and checks its motion against its bands."""

    problem: WheeledProblem
    timeline: WheelTimeline

    def __init__(self, problem: WheeledProblem, policy: Policy, memory: float) -> None:
        self._window = problem.horizon * problem.dt
        super().__init__(problem, policy, memory + self._window + problem.drive.dead_time)
        self._past = deque[tuple[Measurement, Fix]]()

    def new_band_check(self) -> BandCheck:
        return BandCheck(self.problem.drive)

    def new_model_check(self) -> ModelCheck | BandCheck | None:
        return self.band_check

    def new_timeline(self, before: Held, memory: float) -> WheelTimeline:
        return WheelTimeline(self.problem, before, memory)

    def follow(self, last: Measurement, seen: Measurement) -> None:
        if seen.time - last.time > LONGEST_MOVE and (moved := self._commanded(last, seen.time)):
            self.odometry.advance(seen.time, *moved)
        else:
            self.odometry.advance_on_wheels(seen.time, last.state.tolist(), seen.state.tolist())
        if not self._past:
            self._past.append((last, self.odometry.at(last.time)))
        if self.band_check and seen.time - self._past[-1][0].time >= _CHECK_EVERY:
            self._check_bands(self.band_check, seen)

    def predicted(self, time: float) -> Fix:
        start = self.timeline.start(Measurement(self.newest.time, self.newest.state), time)
        return self.odometry.newest.moved(time, *self._mean_move(start))

    def fix_for_scans(self, taken: float) -> Fix:
        return self.odometry.newest

    def place(self, seen: Surroundings, sweep: float, time: float) -> PlacedScan:
        state = self.newest.state
        return PlacedScan(seen, state[:2], self.problem.heading(state), Belief(state))

    def _commanded(self, seen: Measurement, time: float) -> tuple[complex, float] | None:
        """The model's move across a gap in the states; None unless the commands are known."""
        try:
            start = self.timeline.start(Measurement(seen.time, seen.state), time)
        except Refusal:
            return None
        is_known = start.sent and all(each.doubt is None for each in start.sent)
        return self._mean_move(start) if is_known else None

    def _mean_move(self, start: Start) -> tuple[complex, float]:
        """The predicted step, in the robot's frame, and turn over `start.age` seconds."""
        paths = self.problem.drive.predict(start, [NO_PLAN], 0.1)
        return complex(paths.places[0, 0]), float(paths.yaws[0, 0])

    def _check_bands(self, check: BandCheck, seen: Measurement) -> None:
        """Give the check the motion since the oldest noted state within the horizon."""
        now, past = self.odometry.newest, self._past
        while past and past[0][0].time < seen.time - self._window - INSTANT:
            past.popleft()
        if past and past[0][0].time >= self.timeline.known_from:
            first, fix = past[0]
            start = self.timeline.start(first, seen.time).without_pose_error()
            check.observe_window(start, complex(fix.local(now.place)), now.yaw - fix.yaw)
        past.append((seen, now))


class UnicycleTimeline(WheelTimeline):
    """A `WheelTimeline` that also predicts with noise, for the tests of the residuals."""

    problem: UnicycleProblem

    def motion(self, start: float, end: float, state: Array) -> Motion:
        """The motion from `start` to `end`, linearised along the path from `state`."""
        track = self.problem.drive.track(self.start(Measurement(start, state), end), [NO_PLAN])
        A, reach = np.eye(5), track.reaches[0, -1] if track.reaches.size else None
        for move in track.by_state[0]:
            A = move.dot(A)
        ended = track.means[0, -1] + state * [1, 1, 0, 0, 0]
        return Motion(A, ended - A.dot(state), track.covariances[0, -1], reach, True)

    def unwrapped(self, state: Array, near: Array) -> Array:
        return unwrapped(state, near)


class UnicycleEstimator(WheelEstimator):
    """A `WheelEstimator` whose model check tests the residuals, as for a linear model."""

    def new_timeline(self, before: Held, memory: float) -> WheelTimeline:
        return UnicycleTimeline(self.problem, before, memory)

    def new_model_check(self) -> ModelCheck:
        return ModelCheck(self.timeline)
