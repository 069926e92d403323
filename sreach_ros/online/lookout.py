"""The latest map and scan of a live robot."""

import math

from sreach_ros.errors import Refusal
from sreach_ros.free_space.maps import Map
from sreach_ros.free_space.scan import Beams, Scan
from sreach_ros.online.clock.timeline import Timeline
from sreach_ros.online.question import Question
from sreach_ros.online.sighting import Sighting, outline, sight

_TIMEOUT_STEPS = 5


class Lookout:
    """A map or scan that was refused stands as that refusal until the next good one."""

    def __init__(self, timeout: float | None) -> None:
        self._timeout = timeout
        self.map: Map | Refusal | None = None
        self._scan: Beams | Scan | Refusal | None = None
        self._stamp = -math.inf

    def timeout(self, dt: float) -> float:
        """How old a scan may be."""
        return self._timeout or _TIMEOUT_STEPS * dt

    def note_scan(self, beams: Beams | Refusal | None, stamp: float) -> None:
        """Note a scan, or forget the last."""
        self._scan, self._stamp = beams, stamp

    def inform(self, question: Question, timeline: Timeline, now: float, time: float) -> Question:
        """The question about a later `time`, with the map and the scan. Raises `Refusal`."""
        if (space := timeline.problem.free_space) is None:
            return question
        if isinstance(self.map, Refusal):
            raise Refusal(self.map.code, str(self.map))
        scan = self._sighting(timeline, now, time) if space.scan else None
        return question._replace(map=self.map, scan=scan)

    def _sighting(self, timeline: Timeline, now: float, time: float) -> Sighting:
        problem, age = timeline.problem, now - self._stamp
        if isinstance(self._scan, Refusal):
            raise Refusal(self._scan.code, str(self._scan))
        if self._scan is None:
            raise Refusal("no_scan", "no scan has arrived yet")
        if not abs(age) <= self.timeout(problem.dt):
            when = f"{age:.3g} s old" if age > 0 else f"stamped {-age:.3g} s ahead of the clock"
            raise Refusal("stale_scan", f"the latest scan is {when}")
        if isinstance(self._scan, Beams):
            self._scan = outline(problem, self._scan)
        taken = min(self._stamp, now)
        try:
            belief = timeline.belief(taken)
        except Refusal:
            raise Refusal("no_scan", "no state is known from before the latest scan") from None
        heading, turned = (0.0, 0.0) if problem.unicycle else timeline.heading_at(taken)
        found = sight(problem, self._scan, belief, heading)
        return found._replace(belief=timeline.carry(found.belief, taken, time), turned=turned)
