"""What a live monitor says and commands, whatever arrives or fails to.

Times are seconds on the robot's clock, passed in, so that the same code runs in the node, in
a replay and in a test. docs/timing.md describes the cycle.
"""

import math
from contextlib import suppress

from sreach_ros.errors import Refusal
from sreach_ros.free_space.maps import Map
from sreach_ros.free_space.scan import Beams
from sreach_ros.model.problem import Problem
from sreach_ros.numerics import Array
from sreach_ros.online.budget import HOUR, Budget
from sreach_ros.online.clock.pace import Pace
from sreach_ros.online.clock.timeline import INSTANT, Held, Timeline
from sreach_ros.online.lookout import Lookout
from sreach_ros.online.measuring import measure
from sreach_ros.online.model_check import ModelCheck
from sreach_ros.online.modes.base import Cycle, Mode
from sreach_ros.online.modes.filtering import Filtering
from sreach_ros.online.modes.mission import Mission
from sreach_ros.online.modes.receding import Receding
from sreach_ros.online.monitor import Monitor
from sreach_ros.online.policy import TIMEOUT_STEPS, Decision, Policy
from sreach_ros.online.promise import Promise
from sreach_ros.online.question import read_command, read_time
from sreach_ros.online.readings import Reading, ReadingError
from sreach_ros.online.verdict import Verdict, refusal
from sreach_ros.sets.reach_sets import ReachSets

_MODES: dict[str, type[Mode]] = {"receding": Receding, "mission": Mission, "filter": Filtering}
_NO_SETS = "no sets have arrived yet"


class Watch:
    """Judges a stream of states, and fails closed.

    A state starts a cycle, through `judge`. So does the clock, through `tick`, when a step has
    passed without one.
    """

    def __init__(self, risk: float | None, policy: Policy) -> None:
        self.risk, self.policy = risk, policy
        self.monitor: Monitor | None = None
        self.model_check: ModelCheck | None = None
        self._budget = Budget(policy.risk_per_hour)
        self._lookout = Lookout(policy.scan_timeout)
        self._mode: Mode = _MODES[policy.mode](policy, self._budget)
        self._now = self._heard = self._cycled = -math.inf
        self._fault: Verdict | None = None  # stands until the next good state
        self._misfit = ""  # why the policy does not suit the problem

    # Setting up

    def prepare(self, sets: ReachSets | Problem) -> Monitor:
        """A monitor for `use`. This is the slow part of a swap, and any thread may do it."""
        monitor = Monitor(sets, self.policy.rule, self.policy.deadline or 0.0)
        if self.policy.deadline is None:
            monitor.deadline = monitor.problem.dt
        monitor.warm_up()
        return monitor

    def use(self, monitor: Monitor) -> None:
        """Swap in new sets, whole. Plans made for another model or tube are dropped."""
        if (old := self.monitor) and old.problem.same_model(monitor.problem):
            self.monitor = monitor
            return
        self.abort("the problem changed")
        self.monitor = monitor
        self._misfit = self.policy.fault(monitor.problem)
        same_inputs = old is not None and old.problem.input_names == monitor.problem.input_names
        self._start_afresh(monitor, self._timeline if old else None, keep_inputs=same_inputs)

    def _start_afresh(self, monitor: Monitor, old: Timeline | None, keep_inputs: bool) -> None:
        """Forget every state and, unless they can still be placed, the inputs."""
        problem, policy = monitor.problem, self.policy
        self._resting = policy.resting_input(problem)
        self._unknown = Held.between(*problem.input_set.bounding_box)
        before = self._unknown if policy.observing or self._resting is None else Held(self._resting)
        memory = (
            2 * self.timeout + self._lookout.timeout(problem.dt) + 5 * problem.dt + policy.delay
        )
        self._lookout.note_scan(None, -math.inf)
        self._timeline: Timeline = Timeline(problem, before, memory)
        if old and keep_inputs:
            self._timeline.take_inputs(old)
        elif old and not old.is_blank:
            self._timeline.known_from = self._now + policy.delay
        self._pace = Pace(problem.dt, policy.delay, problem.horizon * problem.dt, self.timeout)
        self._heard = self._cycled = -math.inf
        if policy.model_check != "none":
            self.model_check = ModelCheck(self._timeline)

    # What arrives

    def want(self, command: Array, time: float) -> None:
        """Note the controller's latest command, for the filter."""
        if isinstance(self._mode, Filtering):
            try:
                self._mode.want(command, read_time(time))
            except Refusal:
                self._mode.want(command, -math.inf)

    def see(self, points: Array | Beams | Refusal, stamp: float) -> None:
        """Note a scan's ends (count, 2) in the robot's frame, or why a message gave none."""
        try:
            scan = points if isinstance(points, Beams | Refusal) else Beams.from_points(points)
        except Refusal as fault:
            scan = fault
        self._lookout.note_scan(scan, stamp)

    def use_map(self, grid: Map | Refusal) -> None:
        """Swap in a new map, whole, or note why a message gave none."""
        self._lookout.map = grid
        self._mode.interrupt("the map changed")

    def applied(self, inputs: Array | None, time: float) -> None:
        """Note that the robot was sent these inputs, not the watch's own; None if unknown."""
        if self.monitor is None:
            return
        acts, held = -math.inf, self._unknown  # without a time, they may have acted at any
        with suppress(Refusal):
            acts = read_time(time) + self.policy.delay
            held = Held(read_command(self.monitor.problem, inputs))
        self._timeline.record(acts, held)
        self._mode.interrupt("the robot was given other inputs")

    def judge(self, reading: Reading | ReadingError, now: float) -> Decision:
        """The decision on a state that has just arrived, or on a message that gave none."""
        try:
            self._check_clock(now)
            self._heard = now
            if isinstance(reading, ReadingError):
                raise reading
            self._observe(reading, now)
        except Refusal as fault:
            return self.fail(fault.code, str(fault), now)
        except Exception as error:  # whatever went wrong, the answer is "not certified"
            return self.fail("exception", f"the monitor failed: {error!r}", now)
        self._fault = None
        return self._cycle(now)

    def tick(self, now: float, silent_for: float = 0.0) -> Decision | None:
        """The decision that is due, if one is. `silent_for` is wall time: a clock may stop."""
        try:
            self._check_clock(now)
        except Refusal as fault:
            return self.fail(fault.code, str(fault), now)
        if self.monitor is None:
            return self.fail("no_sets", _NO_SETS, now)
        silent = max(now - self._heard, silent_for) > self.timeout + INSTANT
        if silent and (self._fault is None or self._fault.code != "no_state"):
            self._timeline.forget_states()
            return self.fail("no_state", f"no state has arrived within {self.timeout:g} s", now)
        return self._cycle(now) if now >= self.due - INSTANT else None

    def fail(self, code: str, reason: str, now: float) -> Decision:
        """A refusal, with the fallback's command. It stands until the next good state."""
        verdict = refusal(code, reason)
        try:
            now = read_time(now)
        except Refusal:  # nothing can be played without a clock
            self.abort("the time is not known")
            now = self._now if math.isfinite(self._now) else 0.0
        if code != "out_of_order":  # a newer state is known, and stays good
            self._fault = verdict
        return self._cycle(now, verdict)

    def _check_clock(self, now: float) -> None:
        back, self._now = self._now - read_time(now), now
        if back > 0:
            self.abort("the clock jumped back")
            if self.monitor:
                self._start_afresh(self.monitor, self._timeline, keep_inputs=False)
            raise Refusal("clock_jump", f"the clock jumped back by {back:.3g} s")

    def _observe(self, reading: Reading, now: float) -> None:
        if self.monitor is None:
            raise Refusal("no_sets", _NO_SETS)
        seen = measure(reading, now, self._timeline, self.timeout, self.policy)
        self._timeline.observe(seen)
        self._pace.note(seen.time, now)
        if self.model_check:
            self.model_check.observe(seen)
        if isinstance(self._mode, Mission):
            self._mode.observe(seen, self._timeline)

    # The cycle

    def _cycle(self, now: float, verdict: Verdict | None = None) -> Decision:
        """Judge the belief at the moment when a command sent now will act, and note the command."""
        verdict = verdict if verdict is not None else self._objection()
        if self.monitor is None:
            return Decision(verdict if verdict is not None else refusal("no_sets", _NO_SETS))
        cycle = Cycle(
            now + self.policy.delay,
            self.risk,
            self.monitor,
            self._timeline,
            self._pace,
            self._lookout,
        )
        try:
            decision = (
                self._mode.decide(cycle) if verdict is None else self._mode.refuse(verdict, cycle)
            )
        except Refusal as fault:
            decision = self._mode.refuse(refusal(fault.code, str(fault)), cycle)
        except Exception as error:
            decision = self._mode.refuse(
                refusal("exception", f"the monitor failed: {error!r}"), cycle
            )
        self._cycled = cycle.time
        if not self.policy.observing:
            self._note(decision, cycle.time)
        return decision

    def _objection(self) -> Verdict | None:
        """Why no belief may be judged."""
        if self._misfit:
            return refusal("bad_parameter", self._misfit)
        if self._fault is not None:
            return self._fault
        if self.policy.model_check == "refuse" and self.model_check and self.model_check.mismatch:
            return refusal("model_mismatch", self.model_check.mismatch)
        return None

    def _note(self, decision: Decision, time: float) -> None:
        timeline, player = self._timeline, self._mode.player
        if decision.command is not None:
            timeline.record(time, Held(decision.command.copy()))
        elif not (player and player.lasts(time)) and not timeline.is_blank:
            # Left without a command, a robot holds its last input, or stops by itself.
            last = timeline.input_at(time)
            timeline.record(
                time, self._unknown if self._resting is None else last.or_else(self._resting)
            )

    # Missions, and how things stand

    def start(self) -> str:
        """Begin a mission at the next certified cycle. Returns why not, or an empty string."""
        if not isinstance(self._mode, Mission):
            return "the monitor is not in mode mission"
        if self.monitor is None or self.mission:
            return "a mission is running" if self.mission else _NO_SETS
        self._mode.arm()
        return ""

    def abort(self, why: str) -> None:
        """Give up the mission and the last plan."""
        self._mode.abort(why)
        if self.monitor:
            self._timeline.origin = None

    @property
    def mission(self) -> Promise | None:
        """The mission that is running."""
        return (
            self._mode.promise if isinstance(self._mode, Mission) and self._mode.running else None
        )

    @property
    def mission_report(self) -> str:
        """How the mission stands, or how it ended."""
        return self._mode.report if isinstance(self._mode, Mission) else "not started"

    @property
    def timeout(self) -> float:
        """How long a state may be missing, or how old it may be when it arrives."""
        dt = self.monitor.problem.dt if self.monitor else math.inf
        return self.policy.state_timeout or TIMEOUT_STEPS * dt

    @property
    def due(self) -> float:
        """When `tick` next has a decision, unless a state comes first."""
        if self.monitor is None:
            return -math.inf
        return self._mode.due(self._cycled, self.monitor.problem.dt) - self.policy.delay

    @property
    def plan_risk(self) -> float:
        """The most risk that one plan may have: `risk`, or its share of the risk per hour."""
        risk, per_hour = 1.0 if self.risk is None else self.risk, self.policy.risk_per_hour
        if per_hour is None or self.monitor is None:
            return risk
        steps = self.monitor.problem.horizon if isinstance(self._mode, Mission) else 1
        return min(risk, per_hour * steps * self.monitor.problem.dt / HOUR)

    @property
    def spent(self) -> float:
        """The sum of the bounds of all the plans that the robot was given."""
        return self._budget.spent
