"""Verdicts for a wheeled robot: a question becomes a scene, and a judged plan a verdict."""

import math
from functools import partial

import numpy as np

from sreach_ros.bounds.belief import Belief
from sreach_ros.errors import Refusal
from sreach_ros.free_space.memory import OWN_PARTS
from sreach_ros.free_space.scan import SPACING
from sreach_ros.free_space.surroundings import UNSEEN
from sreach_ros.model.plan import Plan
from sreach_ros.model.wheeled import WheeledProblem
from sreach_ros.numerics import Array
from sreach_ros.online.planners.base import cause_of_shortfall
from sreach_ros.online.planners.candidates import LEAST_RISK
from sreach_ros.online.planners.command_limits import NO_LIMIT, CommandLimits
from sreach_ros.online.planners.wheel_sources import sources, start_of, tube_rows
from sreach_ros.online.question import Question
from sreach_ros.online.sensing.scan_warnings import own_parts_warning
from sreach_ros.online.verdict import Limit, Verdict
from sreach_ros.wheels.choice import Plans, choose
from sreach_ros.wheels.drive import MOST_ROOM, STOP, Command, as_commands, placed
from sreach_ros.wheels.footprint import Footprint
from sreach_ros.wheels.scene import Judged, Scene


class WheelPlanner:
    """Judges a wheeled robot's plans that begin at one step. Any method may raise `Refusal`."""

    def __init__(self, problem: WheeledProblem, step: int) -> None:
        self.problem, self.step, self._steps = problem, step, problem.horizon - step
        self._footprint = problem.free_space.footprint if problem.free_space else Footprint.disc(0)
        self._tube = tube_rows(problem, step)
        self._limits = CommandLimits(problem.input_set)

    def answer(self, question: Question) -> Verdict:
        """The verdict on the plan that brakes."""
        return self.verdict(question, self._braking(question))

    def closest(self, question: Question, command: Array) -> Verdict:
        """The verdict on the clear plan nearest to a command."""
        plans = self.plans(question)
        allowed = plans.limited((command.item(0), command.item(1)))
        return self.verdict(
            question, choose(self.scene(question), plans, allowed, steer=False).best
        )

    def scene(self, question: Question) -> Scene:
        """The question's robot, obstacles and risk, against which to judge plans."""
        if question.risk < LEAST_RISK:
            raise Refusal("too_risky", f"no risk below {LEAST_RISK:g} can be vouched for")
        check = question.band_check
        return Scene(
            self.problem.drive,
            self._footprint,
            sources(self.problem, question, self._tube),
            question.risk,
            widen=check.widen if check and check.mismatch else None,
            whole=self._tube is not None,
        )

    def plans(self, question: Question, smooth: bool = False, fastest: Command = NO_LIMIT) -> Plans:
        """The maker of this cycle's plans. `fastest` limits |v| and |w| further."""
        if question.sent == self._steps:
            raise Refusal("bad_command", "no step is left in which to stop")
        hold = self.problem.drive.hold(self._steps, smooth=smooth)
        committed = () if question.committed is None else as_commands(question.committed)
        is_blind = question.scan.surroundings.is_blind if question.scan else lambda _: False
        return Plans(committed, hold, self._steps, partial(self._limits.scaled, fastest), is_blind)

    def verdict(self, question: Question, judged: Judged, limit: Limit | None = None) -> Verdict:
        """The verdict on the chosen plan. Nothing else certifies a wheeled robot."""
        state, inputs = question.belief.mean, np.array(judged.plan)
        outline = partial(_outline, judged, state)
        movers = partial(question.crowd.placed, state) if question.crowd else None
        why = f"; {limit.reason}" if limit else ""
        if judged.is_clear:
            return Verdict(
                certified=True,
                probability=math.nextafter(1 - question.risk, 1.0),
                inputs=inputs,
                reason=f"certified, as the stopping envelope is clear{why}",
                code="certified",
                path="direct",
                certificate="deterministic",
                limit=limit,
                find_plan=partial(self._plan, question, inputs),
                find_envelope=outline,
                find_movers=movers,
            )
        code, reason, what = self._shortfall(question, judged)
        return Verdict(
            certified=False,
            probability=0.0,
            inputs=None,
            reason=reason + why,
            code=code,
            path="direct",
            best_effort_inputs=inputs,
            limiting_constraint=what,
            limit=limit,
            find_envelope=outline,
            find_movers=movers,
        )

    def limit(self, question: Question, refused: Judged, wanted: Array, sent: Array) -> Limit:
        """What kept the plan of a wanted command from being clear."""
        source, (what, point, found) = refused.blame()
        needed, state = found - refused.clearance, question.belief.mean
        if point is None:
            reason = f"it needs {needed:.3g} of room within {what}, and has {found:.3g}"
            return Limit(wanted, sent, source, None, needed, found, reason)
        where = f"{abs(point):.2f} m away at {math.degrees(np.angle(point)):.0f} degrees"
        reason = f"it needs a gap of {needed:.3f} m to {what}, {where}, and has {found:.3f} m"
        if source == UNSEEN and wanted[1]:
            reason += self._swing_hint(question)
        return Limit(
            wanted, sent, source, placed(np.array([point]), state)[0], needed, found, reason
        )

    def _swing_hint(self, question: Question) -> str:
        """Words to add if the robot's corners need more than `blind_margin` to turn."""
        space, scan = self.problem.free_space, question.scan
        if not (space and scan) or space.footprint.is_disc:
            return ""
        swing = space.footprint.reach + space.footprint.distance(np.zeros(1, complex)).item()
        if space.blind_margin >= swing + MOST_ROOM or not scan.surroundings.has_blind_sector:
            return ""
        return (
            f". Its corners swing out by {swing:.2f} m in a turn, and blind_margin "
            f"({space.blind_margin:g} m) must hold that and their bands"
        )

    def _braking(self, question: Question) -> Judged:
        return self.scene(question).judge(self.plans(question).of([STOP]))

    def _shortfall(self, question: Question, judged: Judged) -> tuple[str, str, str | None]:
        """The code, the reason and the limiting constraint of a refusal."""
        source, (what, _, found) = judged.blame()
        needed, space = found - judged.clearance, self.problem.free_space
        if source == OWN_PARTS and question.scan:
            records = question.scan.surroundings.records.items()
            warnings = [own_parts_warning(*each) for each in records if len(each[1].own_parts)]
            return "outside_tube", "; ".join(warnings), what
        if found < 0:
            where = f"{what} is not met" if source == "tube" else f"the robot overlaps {what}"
            return "outside_tube", f"the state is outside the tube: {where}", what
        unit = "" if source == "tube" else " m"
        plan = "this command" if any(judged.plan[question.sent]) else "a stop"
        reason = f"{plan} needs {needed:.3f}{unit} of room to {what}, and has {found:.3f}{unit}"
        if source == UNSEEN and space and found <= space.blind_margin + SPACING:
            cause = f"the scan has a blind sector, and blind_margin is below {needed:.2g} m: "
        elif plan == "a stop":
            cause = cause_of_shortfall(
                self.problem, question.belief, partial(self._clears, question)
            )
        else:
            cause = ""
        return "too_risky", cause + reason, what

    def _clears(self, question: Question, belief: Belief) -> bool:
        return self._braking(question._replace(belief=belief)).is_clear

    def _plan(self, question: Question, inputs: Array) -> Plan:
        start = start_of(self.problem, question.belief)
        paths = self.problem.drive.predict(start, [as_commands(inputs)], question.risk)
        path = paths.states(start.state)[0, :-1]
        return Plan(self.problem, path[0], inputs, predicted=path)


def _outline(judged: Judged, state: Array) -> Array:
    return placed(judged.envelope.outline(judged.chosen), state)
