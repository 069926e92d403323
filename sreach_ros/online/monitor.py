"""The verdict on a state: the blend first, and a direct solve when that falls short."""

import math
import operator
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from sreach_ros.bounds.rows import Rows, build_rows
from sreach_ros.errors import SreachError
from sreach_ros.numerics import Array, covariance_fault
from sreach_ros.online.blend import Blend
from sreach_ros.online.bulk import Verdicts, judge_many
from sreach_ros.online.projection import closest_plan
from sreach_ros.online.surroundings import margin, nearest_state
from sreach_ros.online.verdict import LEAST_RISK, Verdict, refusal
from sreach_ros.sets.reach_sets import ReachSets
from sreach_ros.sets.rules import find_rule
from sreach_ros.solver.margin import safest_plan
from sreach_ros.stop import Stop

_PREPARED_STEPS = 64  # kept ready at a time, which bounds the memory on long missions


class Monitor:
    """Judges states against a problem's sets. Use one monitor for each thread.

    `rule` is "probit" or "log", by default the best that the noise allows. `deadline` is the
    time, in seconds, that the direct solve may take; 0 leaves the blend alone to answer.
    """

    def __init__(self, sets: ReachSets, rule: str | None = None, deadline: float = 1.0) -> None:
        if not isinstance(sets, ReachSets):
            raise SreachError(f"only sets from precompute can certify, not a {type(sets).__name__}")
        if not deadline >= 0:
            raise SreachError(f"deadline: expected 0 or more seconds, found {deadline}")
        self.sets, self.deadline = sets, deadline
        self._rule_name, self._rule = rule, find_rule(rule, sets.problem.is_gaussian)
        self._horizon, self._n = sets.problem.horizon, sets.problem.state_size
        self._m = sets.problem.input_size
        self._steps: dict[int, tuple[Rows, Blend | None]] = {}
        self._latest_rows: tuple[tuple[int, bytes], Rows] | None = None
        for step in sorted({polytope.step for polytope in sets.polytopes})[:_PREPARED_STEPS]:
            self._prepare(step)

    def query(
        self,
        state: Sequence[float] | Array,
        risk: float,
        step: int = 0,
        covariance: Array | None = None,
        committed: Array | None = None,
    ) -> Verdict:
        """Whether a plan keeps this state in the tube with probability 1 - risk, and which.

        `covariance` is that of the state's error, in place of the problem's. `committed` holds
        first inputs (count, m) that can no longer change. Bad arguments
        give "not certified" with the reason, never an exception.
        """
        return self._judge(state, risk, step, covariance, committed, self.deadline)

    def query_many(self, states: Any, risk: float, step: int = 0) -> Verdicts:
        """`query` for states (count, n), in far less time than a loop.

        Beyond the blend, a plan is the one that meets the risk by the widest margin rather than
        the safest, so its probability can be a little lower. A state with NaN is not certified;
        an array of the wrong shape, or a bad risk or step, raises `SreachError`.
        """
        try:
            states = np.array(states, dtype=float)
            states = (
                states.reshape(-1, self._n)
                if states.ndim == 1 and (self._n == 1 or not states.size)
                else states
            )
        except (TypeError, ValueError, OverflowError):
            states = np.zeros(0)
        if states.ndim != 2 or states.shape[1] != self._n:
            raise SreachError(f"states: expected an array of numbers (count, {self._n})")
        probe = self._judge(np.zeros(self._n), risk, step, None, None, 0.0)
        if probe.code.startswith("bad_"):
            raise SreachError(probe.reason)
        rows, blend = self._steps.get(step) or self._prepare(step)
        alone = partial(self.query, risk=risk, step=step)
        return judge_many(rows, blend, states, float(risk), self.deadline, alone)

    def closest(
        self,
        state: Sequence[float] | Array,
        command: Sequence[float] | Array,
        risk: float,
        step: int = 0,
        covariance: Array | None = None,
        committed: Array | None = None,
        guess: Array | None = None,
    ) -> Verdict:
        """As `query`, for the certified plan whose first free input is closest to `command`.

        If some plan that Boole's bound certifies has the command itself, so has this one.
        `guess` is a plan (N - step, m) to try first.
        """
        blended = self._judge(state, risk, step, covariance, committed, 0.0)
        if blended.code.startswith("bad_"):
            return blended
        try:
            wanted = np.asarray(command, dtype=float).reshape(self._m)
        except (TypeError, ValueError, OverflowError):
            wanted = np.array([math.nan])
        values, risk = np.asarray(state, dtype=float).ravel(), float(risk)
        rows = self.rows(operator.index(step), covariance)
        fixed = values if committed is None else np.append(values, committed)
        if not np.abs(wanted).sum() < 1e100 or len(fixed) >= rows.matrix.shape[1]:
            return refusal("bad_command", f"expected {self._m} finite inputs, and a step for them")
        if len(fixed) > self._n and rows.problem.gain is not None:
            return refusal("bad_state", "feedback cannot correct a command that is sent ahead")
        if getattr(guess, "shape", None) != (self._horizon - rows.step, self._m):
            guess = None
        plans = (blended.inputs, blended.best_effort_inputs, guess)
        guesses = [np.append(values, plan) for plan in plans if plan is not None]
        stop, place = Stop(self.deadline), slice(len(fixed), len(fixed) + self._m)
        point = closest_plan(rows, fixed, wanted, risk, guesses, stop)
        if point is not None and risk >= LEAST_RISK:
            change = np.linalg.norm(point[place] - wanted)
            if not blended or change <= np.linalg.norm(guesses[0][place] - wanted):
                return self._certified(
                    rows, point, risk, 1 - rows.certify(point)[0], "direct", False
                )
        if blended:
            return blended
        if stop():
            return refusal("deadline", f"no plan was found within {self.deadline:g} s")
        return self._judge(state, risk, step, covariance, committed, stop.remaining)

    def rows(self, step: int, covariance: Array | None = None) -> Rows:
        """The constraints on a state at a step, with this covariance or the problem's."""
        if covariance is None:
            return (self._steps.get(step) or self._prepare(step))[0]
        matrix = np.array(covariance, dtype=float)
        key = (step, matrix.tobytes())
        if self._latest_rows is None or self._latest_rows[0] != key:
            self._latest_rows = key, build_rows(self.sets.problem, step, matrix)
        return self._latest_rows[1]

    def _judge(
        self,
        state: Sequence[float] | Array,
        risk: float,
        step: int,
        covariance: Array | None,
        committed: Array | None,
        deadline: float,
    ) -> Verdict:
        try:
            values = np.asarray(state, dtype=float).ravel()
        except (TypeError, ValueError, OverflowError):
            return refusal("bad_state", "the state is not a list of numbers")
        if len(values) != self._n:
            return refusal("bad_state", f"the state has {len(values)} values; expected {self._n}")
        if not sum(map(abs, values.tolist())) < 1e100:
            return refusal("bad_state", "the state has a value that is NaN, infinite or absurd")
        try:
            allowed = float(risk)
        except (TypeError, ValueError, OverflowError):
            allowed = math.nan
        if not 0 < allowed < 1:
            return refusal("bad_risk", f"the risk must lie between 0 and 1, found {risk!r}")
        try:
            index = operator.index(step)
        except TypeError:
            index = -1
        if not 0 <= index < self._horizon:
            return refusal("bad_step", f"the step must be 0 to {self._horizon - 1}, found {step!r}")
        rows, blend = self._steps.get(index) or self._prepare(index)
        point, probability, sampled = blend(values) if blend else (None, 0.0, False)
        given = covariance is not None or committed is not None
        if given and (fault := self._fault(covariance, committed, index)):
            return refusal("bad_state", fault)
        if covariance is not None or (committed is not None and np.size(committed)):
            # The stored bounds are for another covariance or plan: only Boole's, anew, counts.
            rows, sampled = self.rows(index, covariance), False
            values = values if committed is None else np.append(values, committed)
            if point is not None:
                point[: len(values)] = values
                probability = 1 - rows.certify(point)[0]
            blend = None
        if point is not None and probability >= 1 - allowed and allowed >= LEAST_RISK:
            return self._certified(rows, point, allowed, probability, "blend", sampled)
        verdict = self._beyond_blend(rows, values, allowed, point, probability, deadline)
        if blend and not verdict.certified:
            verdict.find_nearest = partial(self._nearest, blend, values.copy(), 1 - allowed)
        return verdict

    def _fault(self, covariance: Array | None, committed: Array | None, step: int) -> str:
        try:
            if covariance is not None:
                matrix = np.array(covariance, dtype=float)
                if matrix.shape != (self._n, self._n) or np.abs(matrix).max() > 1e100:
                    return f"the covariance is not {self._n} x {self._n} and finite"
                if fault := covariance_fault(matrix):
                    return f"the covariance {fault}"
            if committed is not None and np.size(committed):
                inputs = np.array(committed, dtype=float).reshape(-1, self._m)
                allowed = self.sets.problem.input_set.contains(inputs).all()
                if len(inputs) > self._horizon - step or not allowed:
                    return "the inputs under way are unknown, too many or outside the input set"
                if len(inputs) > 1 and self.sets.problem.gain is not None:
                    return "feedback cannot correct inputs that are under way; only one may be"
        except (TypeError, ValueError):
            return "the covariance or the inputs under way are not arrays of the right size"
        return ""

    def _prepare(self, step: int) -> tuple[Rows, Blend | None]:
        if len(self._steps) >= _PREPARED_STEPS:
            del self._steps[next(iter(self._steps))]
        rows = build_rows(self.sets.problem, step)
        polytopes = [polytope for polytope in self.sets.stored(step) if not polytope.is_empty]
        self._steps[step] = rows, Blend(rows, polytopes, self._rule) if polytopes else None
        return self._steps[step]

    def _plan(self, rows: Rows, point: Array) -> Array:
        return point[self._n :].reshape(self._horizon - rows.step, self._m)

    def _certified(
        self, rows: Rows, point: Array, risk: float, probability: float, path: str, sampled: bool
    ) -> Verdict:
        return Verdict(
            True,
            probability,
            self._plan(rows, point),
            "certified by the blend" if path == "blend" else "certified by a direct solve",
            "certified",
            path,
            "sampled" if sampled else "deterministic",
            find_margin=partial(self._margin, point[: self._n], 1 - risk, rows.step),
            start=(rows.problem, point[: self._n]),
        )

    def _beyond_blend(
        self,
        rows: Rows,
        state: Array,
        risk: float,
        point: Array | None,
        probability: float,
        deadline: float,
    ) -> Verdict:
        """A direct solve, and the refusal with the better plan if that falls short too."""
        path, code, reason = "blend", "too_risky", ""
        if deadline > 0:
            stop = Stop(deadline)
            solved = safest_plan(rows, state, risk, stop)
            bound = float(rows.risk(solved))
            if stop():
                code, reason = "deadline", f"the direct solve took over {deadline:g} s; "
            elif bound <= risk:
                return self._certified(rows, solved, risk, 1 - bound, "direct", False)
            elif point is None or 1 - bound >= probability:
                point, probability, path = solved, 1 - bound, "direct"
        if point is None:
            return refusal(code, f"{reason}the sets hold no state for step {rows.step}")
        step, constraint, blame = rows.limiting(point)
        if not rows.starts_in_tube(point):
            code, reason = "outside_tube", f"the state is outside the tube: {blame}"
        else:
            reason += f"the best probability found is {probability:.9g} against {1 - risk:.12g}; "
            reason += blame
        plan = self._plan(rows, point)
        return Verdict(False, probability, None, reason, code, path, None, plan, step, constraint)

    def _nearest(self, blend: Blend, state: Array, level: float) -> Array | None:
        needed = float(self._rule.height(level))
        return nearest_state(
            blend.vertices, blend.heights, needed, state, lambda near: blend(near)[1] >= level
        )

    def _margin(self, state: Array, level: float, step: int) -> float | None:
        levels = self.sets.levels
        if level > levels[-1] + 1e-15 or not self.sets.stored(step):
            return None
        polytope = self.sets.at(min(max(level, levels[0]), levels[-1]), step, self._rule_name)
        return None if polytope.is_empty else margin(polytope.vertices, state)
