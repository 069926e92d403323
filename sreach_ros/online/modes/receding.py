"""Mode `receding`: a new plan in every cycle."""

from sreach_ros.online.clock.player import Player
from sreach_ros.online.modes.base import Cycle, Mode
from sreach_ros.online.policy import Decision
from sreach_ros.online.verdict import Verdict


class Receding(Mode):
    """Judges each belief at step 0, and commands the first input of its plan."""

    player: Player | None = None

    def decide(self, cycle: Cycle) -> Decision:
        question = self.question(cycle)
        verdict = cycle.monitor.answer(question)
        if verdict.inputs is None:
            return self.refuse(verdict, cycle)
        self.budget.spend(verdict.probability)
        if self.policy.fallback not in ("silence", "fixed") and verdict.plan:
            self.player = Player(verdict.plan, cycle.time, question.belief)
        return Decision(verdict, verdict.inputs[0].copy(), time=cycle.time)

    def refuse(self, verdict: Verdict, cycle: Cycle) -> Decision:
        effort, fallback = verdict.best_effort_inputs, self.policy.fallback
        if effort is not None and fallback in ("best_effort", "recover"):
            self.player = None  # the robot leaves that plan
            return Decision(verdict, effort[0].copy())
        if self.player and self.player.lasts(cycle.time):
            return Decision(verdict, self.player.play(cycle.time, cycle.timeline.belief))
        return Decision(verdict, self.resting_command(cycle))

    def abort(self, why: str) -> None:
        self.player = None
