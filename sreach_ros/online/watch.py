"""What a live monitor says and commands, whatever arrives or fails to.

Times are seconds on the robot's clock, passed in, so that the same code runs in the node, in
a replay and in a test.
"""

import math

import numpy as np

from sreach_ros.model.plan import Plan
from sreach_ros.numerics import Array
from sreach_ros.online.mission import Mission
from sreach_ros.online.monitor import Monitor
from sreach_ros.online.pipeline import Pipeline
from sreach_ros.online.policy import Decision, Policy
from sreach_ros.online.readings import Reading, ReadingError
from sreach_ros.online.residuals import ModelCheck
from sreach_ros.online.safety_filter import JITTER, SafetyFilter
from sreach_ros.online.verdict import Verdict, refusal
from sreach_ros.sets.reach_sets import ReachSets

_TIMEOUT_STEPS = 3


class Watch:
    """Judges a stream of states, and fails closed."""

    def __init__(self, risk: float, policy: Policy) -> None:
        self.risk, self.policy = risk, policy
        self.monitor: Monitor | None = None
        self.mission: Mission | None = None
        self.mission_report = "not started"
        self._armed = False
        self._last = Decision(refusal("no_state", "no state has arrived yet"))
        self._commanded = -1  # the mission's latest step with a command
        self._pipeline = Pipeline(policy.delay)
        self._forget_times()

    def _forget_times(self) -> None:
        self._now = self._heard = self._stamp = -math.inf
        self._cycle = math.inf  # when the filter last gave a command
        self._certified: tuple[float, Plan] | None = None
        self._filter: SafetyFilter | None = None
        self._wanted: tuple[float, Array] | None = None
        self.model_check: ModelCheck | None = None

    def prepare(self, sets: ReachSets) -> Monitor:
        """A monitor for `use`. This is the slow part of a swap, and any thread may do it."""
        deadline = self.policy.deadline
        return Monitor(sets, self.policy.rule, sets.problem.dt if deadline is None else deadline)

    def use(self, monitor: Monitor) -> None:
        """Swap in new sets, whole. Plans made for another model or tube are dropped."""
        if self.monitor and not self.monitor.sets.problem.same_model(monitor.sets.problem):
            if self.monitor.sets.problem.input_names != monitor.sets.problem.input_names:
                self._pipeline.lose_track(self._now)
            self.abort("the problem changed")
            self._forget_times()
        self.monitor = monitor
        if self._filter:
            self._filter.monitor = monitor

    @property
    def timeout(self) -> float:
        """How long a state may be missing, or how old it may be."""
        dt = self.monitor.sets.problem.dt if self.monitor else math.inf
        return self.policy.state_timeout or _TIMEOUT_STEPS * dt

    def start(self) -> str:
        """Begin a mission at the next certified state. Returns why not, or an empty string."""
        if self.policy.mode != "mission":
            return "the monitor is not in mode mission"
        if self.monitor is None or self.mission:
            return "a mission is running" if self.mission else "no sets have arrived yet"
        self._armed, self.mission_report = True, "waiting for a certified state"
        return ""

    def abort(self, why: str) -> None:
        """Give up the mission and the last plan."""
        if self.mission or self._armed:
            self.mission_report = f"aborted: {why}"
        self.mission, self._armed, self._certified = None, False, None
        self._filter = self._wanted = None

    def want(self, command: Array, time: float) -> None:
        """Note the controller's latest command, for the filter."""
        self._wanted = time, command

    def judge(self, reading: Reading | ReadingError, now: float) -> Decision:
        """The decision on a state that has just arrived, or on a message that gave none."""
        if isinstance(reading, ReadingError):
            self._heard = now
            return self.fail(reading.code, str(reading), now)
        fault = self._clock_fault(now) or self._stamp_fault(reading.stamp, now)
        self._heard = now
        if fault:
            return self.fail(*fault, now)
        if self.monitor is None:
            return self.fail("no_sets", "no sets have arrived yet", now)
        time = now if reading.stamp is None else reading.stamp
        try:
            self._last = self._decide(self.monitor, reading, time, now)
        except Exception as error:  # whatever went wrong, the answer is "not certified"
            return self.fail("exception", f"the monitor failed: {error!r}", now)
        self._record(self._last.command, time)
        return self._last

    def tick(self, now: float, silent_for: float = 0.0) -> Decision | None:
        """What is due between states. `silent_for` is wall time, in case the clock has stopped."""
        if fault := self._clock_fault(now):
            return self.fail(*fault, now)
        if self.monitor is None:
            return self.fail("no_sets", "no sets have arrived yet", now)
        problem = self.monitor.sets.problem
        due = -1
        if self.mission:
            due = math.floor((now - self.mission.started) / problem.dt - JITTER)
            if due >= problem.horizon:
                return self._finish(self.mission, "ended without a state at its last step")
        if max(now - self._heard, silent_for) > self.timeout:
            return self.fail("no_state", f"no state has arrived within {self.timeout:g} s", now)
        if self.mission and due > self._commanded:  # the plan goes on between sparse states
            self._last = self._without_state(self.mission, due)
        elif self._filter and now - self._cycle > (1 + JITTER) * problem.dt:
            self._cycle += problem.dt
            verdict = refusal("no_state", "no state has arrived for this cycle")
            now = self._cycle  # the command is this cycle's, though it goes out late
            self._last = self._refused(verdict, now)
        else:
            return None
        self._record(self._last.command, now)
        return self._last

    def fail(self, code: str, reason: str, now: float) -> Decision:
        """A refusal, with the fallback's command."""
        verdict = refusal(code, reason)
        self._last = self._refused(verdict, now)
        self._record(self._last.command, now)
        return self._last

    def _clock_fault(self, now: float) -> tuple[str, str] | None:
        back, self._now = self._now - now, now
        if back <= 0:
            return None
        self._pipeline.lose_track(now)
        self.abort("the clock jumped back")
        self._forget_times()
        return "clock_jump", f"the clock jumped back by {back:.3g} s"

    def _stamp_fault(self, stamp: float | None, now: float) -> tuple[str, str] | None:
        if stamp is None:
            return None
        if not now - stamp <= self.timeout:
            return "stale_stamp", f"the state is {now - stamp:.3g} s old"
        if stamp - now > self.timeout:
            return "future_stamp", f"the state's stamp is {stamp - now:.3g} s ahead of the clock"
        if stamp < self._stamp:
            return "out_of_order", f"the state is {self._stamp - stamp:.3g} s older than the last"
        self._stamp = stamp
        return None

    def _decide(self, monitor: Monitor, reading: Reading, time: float, now: float) -> Decision:
        problem = monitor.sets.problem
        if fault := self.policy.fault(problem):
            return Decision(refusal("bad_parameter", fault))
        if reading.covariance is not None and problem.initial_covariance is not None:
            unstated = np.diag(reading.covariance) == 0  # these keep the problem's uncertainty
            kept = problem.initial_covariance * np.outer(unstated, unstated)
            reading = reading._replace(covariance=reading.covariance + kept)
        if self.policy.model_check != "none":
            self.model_check = check = self.model_check or ModelCheck(problem)
            check.observe(time, reading.state, reading.covariance, self._last.step)
            if self.policy.model_check == "refuse" and check.mismatch:
                return self._refused(refusal("model_mismatch", check.mismatch), now, reading)
        if self.mission:
            return self._follow(monitor, self.mission, reading, time)
        if self.policy.mode == "filter":
            return self._filtered(monitor, reading, time, now)
        verdict = monitor.query(
            reading.state, self.risk, 0, reading.covariance, self._under_way(monitor, time)
        )
        if self.policy.mode == "mission" and not self._armed:
            return Decision(verdict)
        if verdict.plan is None:
            return self._refused(verdict, now, reading)
        self._certified = (time, verdict.plan)
        if self._armed:
            rows = monitor.rows(0, reading.covariance)
            self.mission = Mission(rows, reading.state, verdict.plan.inputs, 1 - self.risk, time)
            self._armed, self._commanded, self.mission_report = False, 0, "running"
        return Decision(verdict, verdict.plan.input_at(self._lag))

    def _filtered(self, monitor: Monitor, reading: Reading, time: float, now: float) -> Decision:
        problem = monitor.sets.problem
        self._filter = self._filter or SafetyFilter(monitor, self.risk)
        self._filter.risk, self._cycle = self.risk, max(time, now)
        sent, wanted = self._wanted or (-math.inf, np.zeros(0))
        usable = (
            abs(now - sent) <= (self.policy.command_timeout or _TIMEOUT_STEPS * problem.dt)
            and wanted.shape == (problem.input_size,)
            and np.abs(wanted).max() < 1e100
        )
        if not usable:
            resting = self.policy.resting_input(problem)
            wanted = np.zeros(problem.input_size) if resting is None else resting
        command, action, verdict = self._filter.step(
            reading.state, wanted, time, reading.covariance, self._under_way(monitor, time)
        )
        if command is None:
            command = self._fallback(verdict, now)
        return Decision(verdict, command, 0, "no_command" if verdict and not usable else action)

    def _follow(
        self, monitor: Monitor, mission: Mission, reading: Reading, time: float
    ) -> Decision:
        problem, state = monitor.sets.problem, reading.state
        step, on_step = mission.step_at(time)
        usable = state.shape == (problem.state_size,) and np.isfinite(state).all()
        if not usable or not 0 < self.risk < 1:
            return self._refused(monitor.query(state, self.risk), time)
        if on_step and step <= problem.horizon and not problem.tube[step].contains(state):
            mission.left_tube = True
        if step >= problem.horizon:
            seen = on_step and step == problem.horizon
            return self._finish(mission, "complete" if seen else "ended after its last step")
        if step > self._commanded + 1 and self.policy.fallback == "silence":
            self._void(mission, f"step {step - 1} had no command")
        fresh, self._commanded = step > self._commanded, max(step, self._commanded)
        last = self._last.verdict
        if not fresh and last.path is None:  # a fault's fallback may be acting until the next step
            return Decision(last, None, step)
        if not on_step and fresh:
            return self._without_state(mission, step)
        if not on_step or (not fresh and problem.gain is not None):  # its correction has gone out
            return Decision(mission.between_steps(last, reading, self.risk, step), None, step)
        if (under_way := self._under_way(monitor, time)) is not None:
            # After a fault these are not the plan's, and the bound must be for what will act.
            mission.plan[step : step + len(under_way)] = under_way[: problem.horizon - step]
        # One offer a step, before its input is sent.
        verdict = mission.judge(monitor, reading, self.risk, step, self._lag + (not fresh), fresh)
        if verdict.code.startswith("bad_"):
            return self._refused(verdict, time)._replace(step=step)
        return Decision(verdict, mission.input_at(step + self._lag, state) if fresh else None, step)

    def _without_state(self, mission: Mission, step: int) -> Decision:
        self._commanded = step
        if mission.has_feedback:
            self._void(mission, f"feedback had no state at step {step}")
        verdict = refusal("no_state", f"no state has arrived for step {step}")
        if (command := mission.input_at(step + self._lag)) is not None:  # late, but this step's
            self._pipeline.record(command, mission.time_of(step))
        return Decision(verdict, command, step)

    def _void(self, mission: Mission, why: str) -> None:
        """Note that the robot has not followed the plan, so the mission's promise is gone."""
        mission.voided = mission.voided or f"; its promise is void, since {why}"
        self.mission_report = f"running{mission.voided}"

    def _finish(self, mission: Mission, how: str) -> Decision:
        fate = "the tube was left" if mission.left_tube else "no state was outside the tube"
        self.mission, self._certified = None, None
        self.mission_report = f"{how}: {fate}; {mission.replans} replans{mission.voided}"
        return Decision(refusal("mission_over", f"the mission is {self.mission_report}"))

    @property
    def _lag(self) -> int:
        """How many steps a command takes to act."""
        return self._pipeline.steps(self.monitor.sets.problem.dt) if self.monitor else 0

    def _under_way(self, monitor: Monitor, time: float) -> Array | None:
        if not self.policy.delay:
            return None
        problem = monitor.sets.problem
        resting = self.policy.resting_input(problem)
        unknown = np.full(problem.input_size, np.nan)
        return self._pipeline.under_way(time, problem.dt, unknown if resting is None else resting)

    def _record(self, command: Array | None, time: float) -> None:
        if command is not None:
            self._pipeline.record(command, time)
        if self.model_check and self.monitor and self.policy.delay:
            acting = self._under_way(self.monitor, time)
            command = None if acting is None or not len(acting) else acting[0]
        if self.model_check and command is not None:
            self.model_check.pairing.hold(time, command)

    def _refused(self, verdict: Verdict, now: float, reading: Reading | None = None) -> Decision:
        """The decision that goes with a refusal. A filter first plays out its last plan."""
        state, covariance = (reading.state, reading.covariance) if reading else (None, None)
        command = self._fallback(verdict, now, state)
        if self.mission:
            on_plan = self.policy.fallback in ("finish_plan", "best_effort")
            silent = command is None and verdict.code != "no_state"  # `tick` sends what is due
            if not silent and (self.mission.has_feedback or not on_plan):
                self._void(self.mission, f"a fault ({verdict.code}) interrupted the plan")
        if self.policy.mode != "filter":
            return Decision(verdict, command)
        backup, action = None, "none"
        if self._filter:
            self._cycle = max(self._cycle, now)
            backup, action = self._filter.backup(now + self.policy.delay, state, covariance)
        if backup is not None and verdict.code == "no_state":  # it is late, having waited for one
            action = "blind"
        return Decision(verdict, command if backup is None else backup, 0, action)

    def _fallback(self, verdict: Verdict, now: float, state: Array | None = None) -> Array | None:
        kind = self.policy.fallback
        if kind == "silence" or self.monitor is None:
            return None
        problem = self.monitor.sets.problem
        if kind == "fixed":
            return self.policy.resting_input(problem)
        if kind == "best_effort" and verdict.best_effort_inputs is not None:
            return verdict.best_effort_inputs[self._lag].copy()
        if self._certified is None:
            return None
        since, plan = self._certified
        step = math.floor((now - since) / problem.dt + 1e-6)
        if step < 0 or step + self._lag >= problem.horizon:
            return None
        if self.mission:
            return self.mission.input_at(step + self._lag)
        return plan.input_at(step + self._lag, None if verdict.code == "bad_state" else state)
