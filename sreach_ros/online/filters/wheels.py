"""The filter of a wheeled robot: the nearest clear plan, else a recovery, else the brakes."""

import math
from typing import NamedTuple

import numpy as np

from sreach_ros.errors import Refusal
from sreach_ros.model.plan import Plan
from sreach_ros.model.wheeled import WheeledProblem
from sreach_ros.numerics import Array
from sreach_ros.online.clock.player import Believe, Player
from sreach_ros.online.clock.timeline import INSTANT
from sreach_ros.online.fallback.last_plan import Backup
from sreach_ros.online.filters.base import Filter, Filtered, Settings
from sreach_ros.online.planners.wheels import WheelPlanner
from sreach_ros.online.question import Question
from sreach_ros.online.verdict import Limit
from sreach_ros.wheels.band_check import SLOWED
from sreach_ros.wheels.choice import Choice, Plans, choose
from sreach_ros.wheels.drive import STOP, Command, as_commands
from sreach_ros.wheels.movers import PEOPLE
from sreach_ros.wheels.recovery import FASTEST, Recovery
from sreach_ros.wheels.scene import Judged, Scene

_SPARE = 0.01  # metres of clearance
_SAFER = 0.005  # metres of clearance, by which driving on must beat braking


class _LastPlan(NamedTuple):
    """The last certified plan, and the scene against which it was judged."""

    player: Player
    scene: Scene
    stops: float  # the time from which its command is zero


class _SpeedLimit(NamedTuple):
    """A limit on the size of commands, and its `Limit.source` and `Limit.cause`."""

    source: str
    fastest: Command
    why: str


class _Cycle(NamedTuple):
    """What one cycle works with."""

    settings: Settings
    planner: WheelPlanner
    question: Question
    scene: Scene
    plans: Plans
    wanted: Command
    allowed: Command  # the wanted command, within the limits
    time: float


class WheelFilter(Filter):
    """Sends a command whose stopping envelope is clear, or else recovers or brakes.

    The last plan goes on only if the controller still wants that way, and the newest scene agrees.
    """

    def __init__(self, problem: WheeledProblem) -> None:
        self._problem, self._recovery = problem, Recovery()
        self._last: _LastPlan | None = None

    @property
    def player(self) -> Player | None:
        return self._last.player if self._last else None

    def cycle(
        self,
        settings: Settings,
        question: Question,
        command: Array,
        time: float,
        believe: Believe,
        early: float,
    ) -> Filtered:
        planner = settings.monitor.planner(question.step)
        assert isinstance(planner, WheelPlanner)
        limits = [each.fastest for each in _speed_limits(settings, question)]
        fastest = min(limits)[0], min([turn for _, turn in limits])
        wanted = command.item(0), command.item(1)
        scene, plans = planner.scene(question), planner.plans(question, settings.smooth, fastest)
        allowed = plans.limited(wanted)
        cycle = _Cycle(settings, planner, question, scene, plans, wanted, allowed, time)

        choice = choose(scene, plans, allowed, steer=settings.steer)
        onward = None if choice.best.is_clear else self._rest_of_last_plan(cycle, choice.best)
        recovering = None if onward else self._recovering(cycle, choice)
        best = onward or recovering or choice.best

        sent: Array | None = np.array(plans.command(best))
        if best.is_clear:
            action = "passed" if plans.command(best) == wanted else "changed"
            self._adopt(cycle, best)
        elif onward and self._last:
            self._last.player.sent = self._last.player.index_at(time)
            action = "backup" if self._last.player.covered else "blind"
        elif recovering:
            self._last, action = None, "recover"
        else:
            acts = time + question.sent * self._problem.dt
            sent, action = self.go_on(settings, acts, believe, early)
            action = "recover" if action == "none" and settings.recover else action
        verdict = planner.verdict(question, best, _explain_change(cycle, choice.wanted, sent))
        if verdict.certified:
            settings.budget.spend(verdict.probability)
        return Filtered(sent, action, verdict)

    def go_on(self, settings: Settings, time: float, believe: Believe, early: float) -> Backup:
        """Brake. The bound holds if the last plan brakes then, or would be clear if it did."""
        if (last := self._last) is None or not last.player.lasts(time):
            return Backup(np.zeros(2) if settings.recover else None, "none")
        player, dt = last.player, self._problem.dt
        if player.held.any() and abs(time - last.stops) > INSTANT and player.covered:
            player.covered = self._allows_braking(settings, last, time)
        player.sent, player.held = max(player.sent, player.index_at(time + early * dt)), np.zeros(2)
        return Backup(np.zeros(2), "backup" if player.covered else "blind")

    def _rest_of_last_plan(self, cycle: _Cycle, braking: Judged) -> Judged | None:
        """The rest of the last plan, if it goes the wanted way and is safer than braking."""
        last, dt = self._last, self._problem.dt
        if last is None or last.player.held[0] * cycle.allowed[0] <= 0:
            return None
        if (left := math.floor((last.stops - cycle.time) / dt + 1e-3) - cycle.question.sent) < 1:
            return None
        held = as_commands(last.player.held[None])
        rest = cycle.scene.judge(cycle.plans._replace(hold=left).of(held))
        is_safer = rest.clearance > braking.clearance + _SAFER and rest.clears(PEOPLE)
        return rest if rest.is_clear or is_safer else None

    def _recovering(self, cycle: _Cycle, choice: Choice) -> Judged | None:
        """A recovery's plan, if the certified one barely moves the robot and it does better."""
        if choice.wanted.is_clear or not (cycle.settings.recover and any(cycle.allowed)):
            return None
        speed, turn = map(abs, cycle.plans.command(choice.best))
        half_speed, half_turn = (min(abs(cycle.allowed[i]), FASTEST[i]) / 2 for i in (0, 1))
        # A robot with room to spare gets on by certified commands, however small.
        gets_on = (speed >= half_speed or choice.spare >= _SPARE) and turn >= half_turn
        if choice.best.is_clear and (gets_on or speed >= FASTEST[0] / 2):
            return None
        state, steer = cycle.question.belief.mean, cycle.settings.steer
        found = self._recovery.command(cycle.scene, cycle.plans, cycle.allowed, state, steer=steer)
        found_speed, found_turn = cycle.plans.command(found) if found else STOP
        return found if abs(found_speed) > speed or abs(found_turn) > turn else None

    def _adopt(self, cycle: _Cycle, judged: Judged) -> None:
        question = cycle.question
        plan = Plan(self._problem, question.belief.mean, np.array(judged.plan))
        player = Player(plan, cycle.time, question.belief, sent=question.sent)
        held = question.sent + sum(map(any, judged.plan[question.sent :]))
        self._last = _LastPlan(player, cycle.scene, cycle.time + held * self._problem.dt)
        self._recovery.end()

    def _allows_braking(self, settings: Settings, last: _LastPlan, time: float) -> bool:
        """Whether the last plan would have been clear had it held its command until a time."""
        player, dt = last.player, self._problem.dt
        inputs, risk = player.plan.inputs, settings.budget.allowance(last.scene.risk, time, dt)
        assert risk is not None
        elapsed, first = time - player.start, player.index_at(time)
        sent = inputs[: min(round((last.stops - player.start) / dt), first + 1)]
        try:
            scene = last.scene.after(sent, elapsed, risk)
            steps = len(inputs) if scene.is_whole else len(inputs) - first
            is_clear = scene.judge([[STOP] * steps]).is_clear
        except Refusal:
            return False
        if is_clear:
            settings.budget.spend(1 - risk)
        return is_clear


def _speed_limits(settings: Settings, question: Question) -> list[_SpeedLimit]:
    """The limits on v and w that hold now, besides the input set."""
    found, most = [], settings.speed_limit
    if question.band_check and question.band_check.mismatch:
        why = "the robot is slowed, since it has left its bands"
        found.append(_SpeedLimit("left_bands", SLOWED, why))
    if question.crowd and question.crowd.is_too_many:
        why = "the robot is slowed among more movers than people.most"
        found.append(_SpeedLimit("too_many_movers", (SLOWED[0], math.inf), why))
    why = f"the speed limit is {most:g} m/s"
    return [*found, _SpeedLimit("speed_limit", (most, math.inf), why)]


def _explain_change(cycle: _Cycle, judged: Judged, sent: Array | None) -> Limit | None:
    """Why `sent` is not the wanted command; None if it is.

    `judged` is the plan of the wanted command, once that has been scaled into the limits.
    """
    sent = np.zeros(2) if sent is None else sent
    if tuple(sent.tolist()) == cycle.wanted:
        return None
    wanted = np.array(cycle.wanted)
    if not judged.is_clear:
        return cycle.planner.limit(cycle.question, judged, wanted, sent)
    limits = _speed_limits(cycle.settings, cycle.question)
    causes = [(source, why) for source, fastest, why in limits if (np.abs(wanted) > fastest).any()]
    if (way := int(np.sign(wanted[0]))) and cycle.plans.is_blind(way):
        causes = [("blind", f"the space {'ahead' if way > 0 else 'behind'} has not been seen")]
    source, why = causes[0] if causes else ("input_set", "it is outside input_set")
    return Limit(wanted, sent, source, None, None, None, why)
