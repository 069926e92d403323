"""Commands for a robot that is too near to something for a certificate.

One rule: at most 0.1 m/s and 0.3 rad/s, and no nearer to anything that is too near than braking
would bring it. All else must stay clear of the whole envelope. No probability is claimed.
"""

import math
from collections import deque

import numpy as np

from sreach_ros.free_space.memory import OWN_PARTS
from sreach_ros.numerics import Array
from sreach_ros.wheels.choice import Plans
from sreach_ros.wheels.drive import STOP, YAW, Command
from sreach_ros.wheels.scene import Judged, Scene

FASTEST = 0.1, 0.3  # m/s and rad/s
_AVERAGED = 3  # cycles, over which the gap is measured
_LEAST_LOSS = 0.005  # metres of a gap, which a scanner's noise can take
_RETRY_AFTER, _RETRY_GAP = 1.0, 0.02  # seconds, and metres


class Recovery:
    """Chooses a recovery's commands, and checks the rule against the measured gap too.

    A robot can come nearer than its model says: its turning centre may be off the axle. Once a
    third of the gap that the recovery began with is lost, it may only turn back or move away, until
    it has all of that gap again. If it can do neither for a second, and still has 2 cm, the
    recovery begins anew from there.
    """

    def __init__(self) -> None:
        self.end()

    def end(self) -> None:
        """Note that a plan was certified."""
        self._gaps: deque[float] = deque(maxlen=_AVERAGED)
        self._began: tuple[float, Array] | None = None  # the least gap and the state
        self._is_lost = False
        self._stuck_for = 0.0  # seconds, with the gap lost and no way to regain it

    def command(
        self, scene: Scene, plans: Plans, wanted: Command, state: Array, *, steer: bool
    ) -> Judged | None:
        """The plan nearest to the wanted command that keeps the rule; None if only braking does."""
        speed, turn = (min(max(a, -most), most) for a, most in zip(wanted, FASTEST, strict=True))
        aside = [FASTEST[1] * side for side in (0, 1, -1) if steer and speed]
        tried = [(speed, each) for each in sorted({turn, *aside}, key=lambda w: abs(w - turn))]
        commands = [plans.limited(each) for each in (STOP, *tried, (0.0, turn))]
        judged = scene.judge(plans.of(commands))
        lost = self._note(float(_least_gaps(judged, knot=0)[0]), state)
        way_back = math.remainder(lost[YAW], math.tau) if self._is_lost else 0.0
        allowed = np.array([each != STOP and each[1] * way_back >= 0 for each in commands])
        allowed &= _is_no_nearer(judged, strict=self._is_lost)
        if self._is_lost and not allowed.any():
            behind = lost[:2].dot([math.cos(state[YAW]), math.sin(state[YAW])])
            judged = scene.judge(plans.of(_creeps(plans, behind)))
            ends = _least_gaps(judged, knot=-1)
            allowed = (ends > ends[0] + _LEAST_LOSS / 2) & _is_no_nearer(judged, strict=False)
        is_stuck = self._is_lost and not allowed.any()
        self._stuck_for = self._stuck_for + scene.drive.dt if is_stuck else 0.0
        if self._stuck_for >= _RETRY_AFTER and np.mean(self._gaps) >= _RETRY_GAP:
            self.end()
        return judged.choosing(allowed.argmax()) if allowed.any() else None

    def _note(self, gap: float, state: Array) -> Array:
        """Note the least gap. Returns the state at which the recovery began, less this one."""
        if math.isinf(gap):
            self.end()
            return 0 * state
        is_first = len(self._gaps) < _AVERAGED
        self._gaps.append(gap)
        gap = sum(self._gaps) / len(self._gaps)
        if self._began is None or (is_first and gap > self._began[0] - _LEAST_LOSS):
            self._began = gap, state
        first = self._began[0]
        self._is_lost = gap < first - (0 if self._is_lost else max(first / 3, _LEAST_LOSS))
        return self._began[1] - state


def _creeps(plans: Plans, back: float) -> list[Command]:
    """Braking, then forwards and back. The way `back`, in metres, need not be in view."""
    creeps = {way: (way * FASTEST[0], 0.0) for way in (0, 1, -1)}
    return [
        plans.within_limits(creep) if way * back > _LEAST_LOSS else plans.limited(creep)
        for way, creep in creeps.items()
    ]


def _is_no_nearer(judged: Judged, strict: bool) -> Array:
    """(plans,): whether each comes no nearer than the first, which brakes, to what is too near."""
    found = np.ones(len(judged.plans), dtype=bool)
    for constraint, envelope, gaps, _ in judged.checks:
        found &= constraint.is_no_nearer(envelope, gaps, strict)
    return found


def _least_gaps(judged: Judged, knot: int) -> Array:
    """(plans,): from a knot of each mean path to the nearest thing that is not the robot's own."""
    found = np.full(len(judged.plans), math.inf)
    for constraint, envelope, _, _ in judged.checks:
        if constraint.source != OWN_PARTS:
            found = np.minimum(found, constraint.least_gaps(envelope, knot))
    return found
