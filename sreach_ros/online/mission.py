"""A mission in flight: its committed plan, and the rule for replacing that."""

import math

import numpy as np

from sreach_ros.bounds.rows import Rows
from sreach_ros.model.plan import Plan
from sreach_ros.numerics import Array, covariance_fault
from sreach_ros.online.monitor import Monitor
from sreach_ros.online.readings import Reading
from sreach_ros.online.safety_filter import JITTER
from sreach_ros.online.verdict import LEAST_RISK, Verdict, refusal


class Mission:
    """A plan for steps 0..N-1, certified at `started`.

    A plan that Boole's bound certifies gives way to one with a smaller Boole sum from the
    measured state: the expected number of violations then cannot grow. Any other gives way
    only to a plan whose lower bound beats an upper bound on the rest of it.
    """

    def __init__(self, rows: Rows, state: Array, plan: Array, level: float, started: float) -> None:
        self.plan, self.started, self._problem = plan.copy(), started, rows.problem
        self.replans = 0
        self.left_tube, self.has_feedback = False, rows.problem.gain is not None
        self.voided = ""  # why the promise made at the start no longer holds
        self._law = Plan(rows.problem, state.copy(), self.plan)  # its inputs are a view of `plan`
        self._by_boole = 1 - rows.certify(np.append(state, plan))[0] >= level

    def step_at(self, time: float) -> tuple[int, bool]:
        """The step that a time falls in, and whether it is that step's own time."""
        elapsed = (time - self.started) / self._problem.dt
        step = max(math.floor(elapsed + JITTER), 0)
        return step, elapsed - step <= JITTER

    def time_of(self, step: int) -> float:
        """When a step is due."""
        return self.started + step * self._problem.dt

    def input_at(self, step: int, state: Array | None = None) -> Array | None:
        """The input for a step, corrected for the state measured there; None past the end."""
        index = step - self._law.first_step
        if not 0 <= step < len(self.plan):
            return None
        return self._law.input_at(index, state) if index > 0 else self.plan[step].copy()

    def rest(self, step: int, state: Array) -> Array:
        """The committed law from a step on, as a plan from the state measured there."""
        index = step - self._law.first_step
        return self._law.rest(index, state) if index > 0 else self.plan[step:].copy()

    def offer(self, rows: Rows, state: Array, candidate: Array | None) -> float:
        """Adopt a candidate if the rule allows. Returns the bound of the plan now followed."""
        old = np.append(state, self.rest(rows.step, state))
        risk = rows.certify(old)[0]
        if candidate is None:
            return 1 - risk
        new_risk = rows.certify(np.append(state, candidate))[0]
        if new_risk >= self._to_beat(rows, old):
            return 1 - risk
        self.plan[rows.step :] = candidate
        self._law = Plan(self._problem, state.copy(), self.plan[rows.step :])
        self.replans += 1
        return 1 - new_risk

    def judge(
        self, monitor: Monitor, reading: Reading, risk: float, step: int, pinned: int, offer: bool
    ) -> Verdict:
        """The verdict on the plan's rest, after `offer`ing one that keeps `pinned` inputs."""
        state, path = reading.state, "mission"
        committed = self.plan[step : step + pinned]
        found = monitor.query(state, risk, step, reading.covariance, committed)
        if found.code.startswith("bad_"):
            return found
        candidate = found.inputs if found.certified else found.best_effort_inputs
        rows = monitor.rows(step, reading.covariance)
        probability = self.offer(rows, state, candidate if offer else None)
        rest = self.rest(step, state)
        if self.left_tube:
            return Verdict(False, 0.0, None, "the tube was left", "outside_tube", path)
        if probability < 1 - risk or risk < LEAST_RISK:
            reason = f"the rest of the committed plan has a bound of only {probability:.6g}"
            return Verdict(False, probability, None, reason, "too_risky", path, None, rest)
        reason = "the committed plan is certified"
        verdict = Verdict(True, probability, rest, reason, "certified", path, "deterministic")
        verdict.find_margin, verdict.start = found.find_margin, (self._problem, state)
        return verdict

    def between_steps(self, last: Verdict, reading: Reading, risk: float, step: int) -> Verdict:
        """The model says nothing here, so the step's verdict stands unless this state belies it."""
        tube = self._problem.tube
        if not (tube[step].contains(reading.state) or tube[step + 1].contains(reading.state)):
            return refusal("outside_tube", f"the state is outside the tube after step {step}")
        if reading.covariance is not None and (fault := covariance_fault(reading.covariance)):
            return refusal("bad_state", f"the covariance {fault}")
        if last.certified and last.probability < 1 - risk:
            return refusal("too_risky", f"the bound of step {step} is short of the new risk")
        return last

    def _to_beat(self, rows: Rows, old: Array) -> float:
        """The risk that a new plan must stay below."""
        n, m, slack = self._problem.state_size, self._problem.input_size, rows.safe_slack(old)
        # Later corrected inputs may be planned out of bounds; their noisy rows count that.
        lost = not rows.hard_rows_hold(slack) and (
            self._problem.gain is None or not self._problem.input_set.contains(old[n : n + m])
        )
        if lost:
            return 1.0
        if rows.tails.peak is None:  # widened bounds say nothing of the old plan's true risk
            return 0.0
        tails = rows.tails.upper(slack[: rows.noisy])
        if self._by_boole:
            return min(float(tails.sum()), 1.0)
        return float(tails.max(initial=0.0)) if rows.is_normal else 0.0  # its worst row alone
