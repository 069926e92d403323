"""What a live monitor says and commands, whatever arrives or fails to.

Times are seconds on the robot's clock, passed in, so that the same code runs in the node, in
a replay and in a test.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sreach_ros.numerics import Array, covariance_fault
from sreach_ros.online.mission import Mission
from sreach_ros.online.monitor import LEAST_RISK, Monitor
from sreach_ros.online.readings import Reading, ReadingError
from sreach_ros.online.verdict import Verdict, refusal
from sreach_ros.sets.reach_sets import ReachSets

MODES = ("receding", "mission")
FALLBACKS = ("silence", "finish_plan", "best_effort", "fixed")
_TIMEOUT_STEPS = 3
_JITTER = 0.25  # a state this share of a step from a step's time counts as that step's


@dataclass(frozen=True)
class Policy:
    """The monitor's parameters of the same names; see docs/nodes.md."""

    rule: str | None = None
    state_timeout: float | None = None
    deadline: float | None = None
    mode: str = "receding"
    delay: float = 0.0
    fallback: str = "silence"
    fallback_input: tuple[float, ...] = ()


class Decision(NamedTuple):
    """A verdict, and the input to apply now, if any."""

    verdict: Verdict
    command: Array | None = None
    step: int = 0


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
        self._forget_times()

    def _forget_times(self) -> None:
        self._now = self._heard = self._stamp = -math.inf
        self._certified: tuple[float, Array] | None = None
        self._sent: deque[tuple[float, Array]] = deque()

    def prepare(self, sets: ReachSets) -> Monitor:
        """A monitor for `use`. This is the slow part of a swap, and any thread may do it."""
        deadline = self.policy.deadline
        return Monitor(sets, self.policy.rule, sets.problem.dt if deadline is None else deadline)

    def use(self, monitor: Monitor) -> None:
        """Swap in new sets, whole. Plans made for another model or tube are dropped."""
        if self.monitor and not self.monitor.sets.problem.same_model(monitor.sets.problem):
            self.abort("the problem changed")
            self._forget_times()
        self.monitor = monitor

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
            due = math.floor((now - self.mission.started) / problem.dt - _JITTER)
            if due >= problem.horizon:
                return self._finish(self.mission, "ended without a state at its last step")
        if max(now - self._heard, silent_for) > self.timeout:
            return self.fail("no_state", f"no state has arrived within {self.timeout:g} s", now)
        if self.mission and due > self._commanded:  # the plan goes on between sparse states
            self._commanded = due
            verdict = refusal("no_state", f"no state has arrived for step {due}")
            self._last = Decision(verdict, self._planned(self.mission.plan, due), due)
            self._record(self._last.command, now)
            return self._last
        return None

    def fail(self, code: str, reason: str, now: float) -> Decision:
        """A refusal, with the fallback's command."""
        verdict = refusal(code, reason)
        self._last = Decision(verdict, self._fallback(verdict, now))
        self._record(self._last.command, now)
        return self._last

    def _clock_fault(self, now: float) -> tuple[str, str] | None:
        back, self._now = self._now - now, now
        if back <= 0:
            return None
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
        if fault := self._policy_fault(problem.dt, problem.horizon):
            return Decision(refusal("bad_parameter", fault))
        if reading.covariance is not None and problem.initial_covariance is not None:
            unstated = np.diag(reading.covariance) == 0  # these keep the problem's uncertainty
            kept = problem.initial_covariance * np.outer(unstated, unstated)
            reading = reading._replace(covariance=reading.covariance + kept)
        if self.mission:
            return self._follow(monitor, self.mission, reading, time)
        verdict = monitor.query(
            reading.state, self.risk, 0, reading.covariance, self._in_flight(time, problem.dt)
        )
        if self.policy.mode == "mission" and not self._armed:
            return Decision(verdict)
        if verdict.inputs is None:
            return Decision(verdict, self._fallback(verdict, now))
        self._certified = (time, verdict.inputs)
        if self._armed:
            rows = monitor.rows(0, reading.covariance)
            self.mission = Mission(rows, reading.state, verdict.inputs, 1 - self.risk, time)
            self._certified = (time, self.mission.plan)
            self._armed, self._commanded, self.mission_report = False, 0, "running"
        return Decision(verdict, self._planned(verdict.inputs, 0))

    def _follow(
        self, monitor: Monitor, mission: Mission, reading: Reading, time: float
    ) -> Decision:
        problem = monitor.sets.problem
        elapsed = (time - mission.started) / problem.dt
        step = max(math.floor(elapsed + _JITTER), 0)
        state, on_step = reading.state, elapsed - step <= _JITTER
        usable = state.shape == (problem.state_size,) and np.isfinite(state).all()
        if not usable or not 0 < self.risk < 1:
            verdict = monitor.query(state, self.risk)
            return Decision(verdict, self._fallback(verdict, time))
        if on_step and step <= problem.horizon and not problem.tube[step].contains(state):
            mission.left_tube = True
        if step >= problem.horizon:
            seen = on_step and step == problem.horizon
            return self._finish(mission, "complete" if seen else "ended after its last step")
        fresh, self._commanded = step > self._commanded, max(step, self._commanded)
        last = self._last.verdict
        if not fresh and last.path is None:  # a fault's fallback may be acting until the next step
            return Decision(last, None, step)
        if not on_step:
            command = self._planned(mission.plan, step) if fresh else None
            late = refusal("no_state", f"no state has arrived for step {step}")
            verdict = late if fresh else self._between_steps(monitor, reading, step)
            return Decision(verdict, command, step)
        if (under_way := self._in_flight(time, problem.dt)) is not None:
            # After a fault these are not the plan's, and the bound must be for what will act.
            mission.plan[step : step + len(under_way)] = under_way[: problem.horizon - step]
        pinned = mission.plan[step : step + self._delay_steps(problem.dt) + int(not fresh)]
        found = monitor.query(state, self.risk, step, reading.covariance, pinned)
        if found.code.startswith("bad_"):
            return Decision(found, self._fallback(found, time), step)
        candidate = found.inputs if found.certified else found.best_effort_inputs
        candidate = candidate if fresh else None  # one offer a step, before its input is sent
        probability = mission.offer(monitor.rows(step, reading.covariance), state, candidate)
        rest, path = mission.plan[step:].copy(), "mission"
        if mission.left_tube:
            verdict = Verdict(False, 0.0, None, "the tube was left", "outside_tube", path)
        elif probability >= 1 - self.risk and self.risk >= LEAST_RISK:
            reason = "the committed plan is certified"
            verdict = Verdict(True, probability, rest, reason, "certified", path, "deterministic")
            verdict.find_margin = found.find_margin
        else:
            reason = f"the rest of the committed plan has a bound of only {probability:.6g}"
            verdict = Verdict(False, probability, None, reason, "too_risky", path, None, rest)
        return Decision(verdict, self._planned(mission.plan, step) if fresh else None, step)

    def _between_steps(self, monitor: Monitor, reading: Reading, step: int) -> Verdict:
        """The model says nothing here, so the step's verdict stands unless this state belies it."""
        last, tube = self._last.verdict, monitor.sets.problem.tube
        if not (tube[step].contains(reading.state) or tube[step + 1].contains(reading.state)):
            return refusal("outside_tube", f"the state is outside the tube after step {step}")
        if reading.covariance is not None and (fault := covariance_fault(reading.covariance)):
            return refusal("bad_state", f"the covariance {fault}")
        if last.certified and last.probability < 1 - self.risk:
            return refusal("too_risky", f"the bound of step {step} is short of the new risk")
        return last

    def _finish(self, mission: Mission, how: str) -> Decision:
        fate = "the tube was left" if mission.left_tube else "no state was outside the tube"
        self.mission, self._certified = None, None
        self.mission_report = f"{how}: {fate}; {mission.replans} replans"
        return Decision(refusal("mission_over", f"the mission is {self.mission_report}"))

    def _policy_fault(self, dt: float, horizon: int) -> str:
        steps = self.policy.delay / dt
        if abs(steps - round(steps)) > 1e-6 or steps >= horizon:
            return f"delay: expected a whole number of steps of {dt:g} s, fewer than {horizon}"
        if self.policy.fallback == "fixed" and self._resting_input() is None:
            return "fallback_input: expected a value for each input, within the input set"
        return ""

    def _delay_steps(self, dt: float) -> int:
        return round(self.policy.delay / dt)

    def _planned(self, plan: Array, step: int) -> Array | None:
        """The input of a plan that, sent at this step, arrives when it is due."""
        due = step + self._delay_steps(self.monitor.sets.problem.dt) if self.monitor else -1
        return plan[due].copy() if step >= 0 and 0 <= due < len(plan) else None

    def _resting_input(self) -> Array | None:
        if self.monitor is None:
            return None
        problem = self.monitor.sets.problem
        values = np.array(self.policy.fallback_input or [0.0] * problem.input_size)
        fits = len(values) == problem.input_size and problem.input_set.contains(values)
        return values if fits else None

    def _in_flight(self, time: float, dt: float) -> Array | None:
        """The inputs that will act before a new command can: those sent a delay earlier."""
        if not self.policy.delay or self.monitor is None:
            return None
        resting, inputs = self._resting_input(), []
        unknown = np.full(self.monitor.sets.problem.input_size, np.nan)
        for back in range(self._delay_steps(dt), 0, -1):
            sent = [values for when, values in self._sent if when <= time - (back - _JITTER) * dt]
            inputs.append(sent[-1] if sent else unknown if resting is None else resting)
        return np.array(inputs)

    def _record(self, command: Array | None, time: float) -> None:
        if command is not None and self.policy.delay:
            self._sent.append((time, command))
            while len(self._sent) > 1 and self._sent[1][0] < time - 2 * self.policy.delay:
                self._sent.popleft()

    def _fallback(self, verdict: Verdict, now: float) -> Array | None:
        kind = self.policy.fallback
        if kind == "silence" or self.monitor is None:
            return None
        if kind == "fixed":
            return self._resting_input()
        if kind == "best_effort" and verdict.best_effort_inputs is not None:
            return self._planned(verdict.best_effort_inputs, 0)
        if self._certified is None:
            return None
        since, plan = self._certified
        return self._planned(plan, math.floor((now - since) / self.monitor.sets.problem.dt + 1e-6))
