"""What a live monitor says, whatever arrives or fails to."""

from sreach_ros.numerics import Array
from sreach_ros.online.monitor import Monitor
from sreach_ros.online.verdict import Verdict, refusal
from sreach_ros.sets.reach_sets import ReachSets

_TIMEOUT_STEPS = 3


class Watch:
    """Judges a stream of states at step 0. Times are seconds on any clock that never goes back.

    A `state_timeout` of None is three steps of the problem, and a `deadline` of None is one.
    """

    def __init__(
        self, risk: float, rule: str | None, state_timeout: float | None, deadline: float | None
    ) -> None:
        self.risk = risk
        self.monitor: Monitor | None = None
        self._rule, self._timeout, self._deadline = rule, state_timeout, deadline
        self._heard = float("-inf")

    def use(self, sets: ReachSets) -> None:
        """Swap in new sets, whole."""
        deadline = sets.problem.dt if self._deadline is None else self._deadline
        self.monitor = Monitor(sets, self._rule, deadline)

    def judge(self, state: Array, now: float) -> Verdict:
        """The verdict on a state that has just arrived."""
        self._heard = now
        if self.monitor is None:
            return _NO_SETS
        try:
            return self.monitor.query(state, self.risk)
        except Exception as error:  # whatever went wrong, the answer is "not certified"
            return refusal("fault", f"the monitor failed: {error!r}")

    def idle(self, now: float) -> Verdict | None:
        """The refusal that is due between states, if any."""
        if self.monitor is None:
            return _NO_SETS
        timeout = self._timeout or _TIMEOUT_STEPS * self.monitor.sets.problem.dt
        if now - self._heard > timeout:
            return refusal("no_state", f"no state has arrived within {timeout:g} s")
        return None


_NO_SETS = refusal("no_sets", "no sets have arrived yet")
