"""The choice of a command. A plan holds one command for a moment, and then stops.

The wanted command is tried first. If it is refused: with `steer`, a fan of commands around it;
then the command scaled down, which keeps its curvature; then its turn alone, on the spot.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from sreach_ros.wheels.drive import STOP, Command, Commands
from sreach_ros.wheels.scene import Judged, Scene

_FAN_SPEEDS = 1.0, 0.6, 0.3  # shares of the wanted speed
_FAN_TURNS = 0.0, 0.2, -0.2, 0.5, -0.5, 1.0, -1.0  # rad/s, added to the wanted turn
_TURN_COST = 0.005  # metres of clearance that each rad/s of that must gain
_SIEVE = 6  # a fan is first tried against one point in so many
_SCALES = 0.0, 0.02, 0.05, 0.12, 0.25, 0.45, 0.7  # of a refused command
_CRAWL = 0.05  # below this scale, the robot is as good as held


class Plans(NamedTuple):
    """Makes the plans for commands: the committed inputs, the command for `hold` steps, zeros.

    A turn on the spot is held for one step, so that it needs little room beside a wall.
    """

    committed: Commands
    hold: int
    steps: int
    within_limits: Callable[[Command], Command]  # scales a command into what may be sent
    is_blind: Callable[[int], bool]  # whether the way forwards (1) or back (-1) is unseen

    def limited(self, command: Command) -> Command:
        """A command within the limits, and with no speed towards what is unseen."""
        speed, turn = command
        is_blind = speed and self.is_blind(1 if speed > 0 else -1)
        return self.within_limits((0.0, turn) if is_blind else command)

    def of(self, commands: Iterable[Command]) -> list[Commands]:
        """The plan of each command."""
        found: list[Commands] = []
        free = self.steps - len(self.committed)
        for command in commands:
            held = min(self.hold if command[0] else 1, free)
            found.append((*self.committed, *(command,) * held, *(STOP,) * (free - held)))
        return found

    def command(self, judged: Judged) -> Command:
        """The first free input of the chosen plan."""
        return judged.plan[len(self.committed)]


class Choice(NamedTuple):
    """The wanted command's plan and the one to follow, each judged against all obstacles."""

    wanted: Judged
    best: Judged  # the clear plan nearest to it or, if none is clear, the plan that brakes
    spare: float = 0.0  # the clearance of braking, if the command had to be scaled


def choose(scene: Scene, plans: Plans, command: Command, *, steer: bool) -> Choice:
    """Judge a command within the limits and, if it is refused, find the nearest clear one."""
    wanted, (speed, turn) = scene.judge(plans.of([command])), command
    if wanted.is_clear or command == STOP:
        return Choice(wanted, wanted)
    if steer and speed and (steered := _steered(scene, plans, command)):
        return Choice(wanted, steered)
    scaled = _scaled(scene, plans, command, _SCALES)
    best = _largest(scene, plans, wanted, scaled)
    if best.is_clear and turn and abs(plans.command(best)[0]) < _CRAWL * abs(speed):
        if not (turning := scene.judge(plans.of([(0.0, turn)]))).is_clear:
            turning = _largest(scene, plans, turning, _scaled(scene, plans, (0.0, turn), _SCALES))
        best = max(best, turning, key=lambda found: abs(plans.command(found)[1]))
    return Choice(wanted, best, scaled.clearance)


def _steered(scene: Scene, plans: Plans, command: Command) -> Judged | None:
    """The fastest of the fan that is clear, with the turn that comes nearest to full speed."""
    (speed, turn), width = command, len(_FAN_TURNS)
    fan = [(share * speed, share * turn + more) for share in _FAN_SPEEDS for more in _FAN_TURNS]
    sieved = scene.judge(plans.of(map(plans.limited, fan)), every=_SIEVE)

    def rank(index: int) -> tuple[int, float]:
        row, column = divmod(index, width)
        return row, _TURN_COST * abs(_FAN_TURNS[column]) - min(sieved.clearances[column], 0)

    hopeful = sorted((index for index, gap in enumerate(sieved.clearances) if gap >= 0), key=rank)
    tried = (scene.judge([sieved.plans[index]]) for index in hopeful)
    return next((found for found in tried if found.is_clear), None)


def _scaled(scene: Scene, plans: Plans, command: Command, scales: Iterable[float]) -> Judged:
    return scene.judge(plans.of((scale * command[0], scale * command[1]) for scale in scales))


def _largest(scene: Scene, plans: Plans, whole: Judged, tried: Judged) -> Judged:
    """Nearly the largest clear share of a refused command, from its `_SCALES`; or braking."""
    if not tried.is_clear:
        return tried
    scales, clearances = (*_SCALES, 1.0), (*tried.clearances, whole.clearance)
    best = tried.choosing(low := max(index for index, gap in enumerate(clearances) if gap >= 0))
    if not low:
        return best
    # Between two neighbouring scales, the clearance is almost linear.
    step = (scales[low + 1] - scales[low]) * clearances[low]
    step /= clearances[low] - clearances[low + 1]
    guesses = scales[low] + 0.98 * step, scales[low] + 0.8 * step
    between = _scaled(scene, plans, plans.command(whole), guesses)
    return next((each for each in (between, between.choosing(1)) if each.is_clear), best)
