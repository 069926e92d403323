"""A risk per hour, shared out among cycles, and the sum of the bounds that they have spent."""

import math

from sreach_ros.errors import Refusal

HOUR = 3600.0


class Budget:
    """Risk accrues evenly, up to two steps' worth, and a cycle may use half of what there is.

    So the bounds spent over T seconds sum to at most `per_hour` (T + 2 dt) / 3600, at any rate of
    cycles. Without `per_hour` it only keeps the sum.
    """

    def __init__(self, per_hour: float | None) -> None:
        self.per_hour, self.spent = per_hour, 0.0
        self._balance, self._time = 0.0, -math.inf

    def allowance(self, risk: float | None, time: float, dt: float) -> float | None:
        """The risk of a cycle at a time: at most `risk`, and at most its share of the hour's."""
        if self.per_hour is None:
            return risk
        accrued = self.over(max(time - self._time, 0.0))
        self._balance, self._time = min(self._balance + accrued, self.over(2 * dt)), time
        return _least(risk, self._balance / 2)

    def limit(self, risk: float | None, seconds: float) -> float | None:
        """The risk of one plan that is followed for so long."""
        return risk if self.per_hour is None else _least(risk, self.over(seconds))

    def over(self, seconds: float) -> float:
        """The risk that accrues in some time."""
        if self.per_hour is None or not 0 < self.per_hour < 1:
            reason = f"the risk per hour must lie between 0 and 1, found {self.per_hour!r}"
            raise Refusal("bad_risk", reason)
        return self.per_hour * seconds / HOUR

    def spend(self, probability: float) -> None:
        """Note a certified plan that the robot is to follow."""
        self.spent += 1 - probability
        self._balance = max(self._balance - (1 - probability), 0.0)


def _least(risk: float | None, share: float) -> float:
    """A `risk` that is no probability is passed on, to be refused."""
    return share if risk is None or 0 < share < risk < 1 else risk
