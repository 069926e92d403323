"""A live robot's maps, and its sensors' messages on their way into the scan memory."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sreach_ros.errors import Refusal
from sreach_ros.free_space.beams import Beams
from sreach_ros.free_space.maps import Map
from sreach_ros.free_space.memory import ScanMemory
from sreach_ros.free_space.movers.discs import DiscCount
from sreach_ros.free_space.movers.given import Tracks, read_tracks
from sreach_ros.free_space.odometry import Fix
from sreach_ros.free_space.scan import Moves
from sreach_ros.free_space.sensors import Sensor
from sreach_ros.free_space.surroundings import Surroundings
from sreach_ros.model.problem import Problem
from sreach_ros.numerics import Array, largest, smallest
from sreach_ros.online.question import Maps, Question, read_time
from sreach_ros.online.readings import header_stamp
from sreach_ros.online.sensing.estimator import Estimator
from sreach_ros.online.sensing.people import PeopleSensing
from sreach_ros.online.sensing.placed_scan import (
    PlacedScan,
    robot_of,
    sensing_space,
    sensor_named,
)
from sreach_ros.online.sensing.scan_warnings import BLIND_AHEAD, scan_warnings

_TIMEOUT_STEPS = 5
_KNOTS = 4  # times in a sweep at which the pose is looked up
_DOUBT_EVERY = 20  # messages, after which a sensor's settings are doubted again


@dataclass
class _Message:
    """A sensor's latest message. One that was refused stands as that refusal."""

    beams: Any  # what came; once it has been read, its `Beams` or a `Refusal`
    stamp: float
    mount: Array | None = None
    began: float = 0.0  # the time of its first beam,
    sweep: float | None = None  # and the seconds to its last; None until it is in the memory


class Perception:
    """Keeps the latest maps, sensor messages and tracks, and adds them to each question.

    Messages may come before there is a problem, or a state to place them by.
    """

    def __init__(self, timeout: float | None) -> None:
        self._timeout = timeout
        self.layers: dict[str, Map | Refusal] = {}
        self.placement: tuple[Array, Array | None] | Refusal | None = None
        self.discs = DiscCount()
        self.forget_scans()

    def forget_scans(self) -> None:
        """Forget every sensor's messages, the scan memory and the movers. Maps stay."""
        self._arrived: dict[str, _Message | None] = {}  # by the name given, and not yet read
        self._heard: dict[str, _Message | None] = {}
        self._doubts: dict[str, tuple[int, str]] = {}
        self._memory: ScanMemory | None = None
        self._turning_from: Fix | None = None
        self._people: PeopleSensing | None = None
        self._tracks: Tracks | Refusal | None = None  # not yet read
        self.is_blind_ahead = False  # in the last cycle

    def timeout(self, problem: Problem, sensor: Sensor | None = None) -> float:
        """How old a sensor's message may be, or the longest of that for any."""
        usual = self._timeout or _TIMEOUT_STEPS * problem.dt
        sensors = [sensor] if sensor else problem.free_space.sensors if problem.free_space else []
        return max((each.timeout or usual for each in sensors), default=usual)

    def warnings(self, problem: Problem) -> dict[str, str]:
        """A sentence for each warning about sensors and people that stands, by its code."""
        found = self._people.warnings if self._people else {}
        if not (self._memory and problem.free_space):
            return found
        found = found | scan_warnings(problem.free_space, self._memory.records)
        doubts = "; ".join(doubt for _, doubt in list(self._doubts.values()) if doubt)
        found |= {"unknown_driver": doubts} if doubts else {}
        return found | ({"blind_ahead": BLIND_AHEAD} if self.is_blind_ahead else {})

    def see(self, name: str, seen: Any, stamp: float, mount: Array | None = None) -> None:
        """Note a sensor's points, beams or message, or why there are none. None forgets the last.

        It is read in the next cycle, so that one that is replaced before then costs nothing.
        """
        self._arrived[name] = None if seen is None else _Message(seen, stamp, mount)

    def track(self, given: Any, stamp: float | None, frame: Any = None) -> None:
        """Note another tracker's people, or why there are none. See `Watch.track`."""
        if given is None and self._people:
            self._people.forget_tracks()
        try:
            if not (given is None or isinstance(given, Refusal)):
                given = read_tracks(
                    given, read_time(header_stamp(given) if stamp is None else stamp), frame
                )
            self._tracks = given
        except Refusal as fault:
            self._tracks = fault

    def inform(self, question: Question, estimator: Estimator, now: float, time: float) -> Question:
        """Add the maps, scans and movers to a question about `time`. Raises `Refusal`."""
        space = estimator.problem.free_space
        if space and space.people:
            self._people = self._people or PeopleSensing(
                estimator.problem, space.people, self.discs
            )
            tracks, self._tracks = self._tracks, None
            if tracks:
                self._people.note_tracks(tracks, now)
        elif self._tracks:
            raise Refusal(
                "bad_tracks", "tracks were given, and the problem has no free_space.people"
            )
        if space is None:
            return question
        maps = self._maps() if self.layers or self.placement else question.maps
        scan = self._scan(estimator, question.risk, now, time) if space.scan else None
        if self._people:
            crowd = self._people.crowd(estimator.odometry.newest, question.belief.mean, now)
            question = question._replace(crowd=crowd)
        return question._replace(maps=maps, scan=scan)

    def _read(self, sensor: Sensor, seen: Any, mount: Array | None) -> Beams | Refusal:
        if isinstance(seen, Beams | Refusal):
            return seen
        try:
            if not hasattr(seen, "header") and not hasattr(seen, "ranges"):
                return sensor.from_points(seen)
            beams = sensor.read(seen, mount)
        except Refusal as fault:
            return fault
        count, doubt = self._doubts.get(sensor.name, (0, ""))
        self._doubts[sensor.name] = count + 1, doubt if count % _DOUBT_EVERY else sensor.doubt(seen)
        return beams

    def _maps(self) -> Maps:
        for each in (*self.layers.values(), self.placement):
            if isinstance(each, Refusal):
                raise Refusal(each.code, str(each))
        layers = {name: grid for name, grid in self.layers.items() if isinstance(grid, Map)}
        return Maps(layers, *(self.placement if isinstance(self.placement, tuple) else ()))

    def _scan(self, estimator: Estimator, risk: float, now: float, time: float) -> PlacedScan:
        problem, space = estimator.problem, sensing_space(estimator.problem)
        robot, sweeps = robot_of(problem, risk), []
        memory = self._memory = self._memory or ScanMemory(robot, space.thinnest)
        memory.robot = robot  # a new problem or risk keeps the hits
        for name in list(self._arrived):
            new, sensor = self._arrived.pop(name), sensor_named(problem, name)
            if new:
                new.beams = self._read(sensor, new.beams, new.mount)
            self._heard[sensor.name] = new
        for sensor in space.sensors:
            heard = self._fresh(sensor, self.timeout(problem, sensor), now)
            if heard.sweep is None:
                self._remember(memory, sensor, heard, estimator, now)
            sweeps.append((heard.began, heard.sweep or 0.0))
        fix, began = estimator.fix_for_scans(min(sweeps)[0]), self._turning_from
        if began is None or abs(fix.place - began.place) > space.blind_margin:
            self._turning_from = began = fix
        seen = Surroundings(memory.records, fix, robot, began)
        self.is_blind_ahead = seen.is_blind(1)
        return estimator.place(seen, min(sweeps)[1], time)

    def _fresh(self, sensor: Sensor, timeout: float, now: float) -> _Message:
        if (heard := self._heard.get(sensor.name)) is None:
            raise Refusal("no_scan", f"no {sensor.name} has arrived yet")
        if isinstance(heard.beams, Refusal):
            raise Refusal(heard.beams.code, str(heard.beams))
        if not abs(age := now - heard.stamp) <= timeout:
            when = f"{age:.3g} s old" if age > 0 else f"stamped {-age:.3g} s ahead of the clock"
            raise Refusal("stale_scan", f"the latest {sensor.name} is {when}")
        return heard

    def _remember(
        self, memory: ScanMemory, sensor: Sensor, heard: _Message, estimator: Estimator, now: float
    ) -> None:
        """Add a message to the scan memory, each beam from where the robot was at its time."""
        beams: Beams = heard.beams
        is_empty = beams.returned is not None and not beams.returned.any()
        if is_empty and sensor.driver and sensor.name not in memory.records:
            reason = (
                f"{sensor.name} has had no return at all, which is how a dead {sensor.driver} looks"
            )
            raise Refusal("bad_scan", f"{reason}; check it, or put something into its view")
        times, first, sweep = beams.times, 0.0, 0.0
        if times is not None and len(times) > 1:
            first, sweep = smallest(times), largest(times) - smallest(times)
        if sweep > self.timeout(estimator.problem, sensor):
            raise Refusal("stale_scan", f"by its time_increment, the scan took {sweep:.3g} s")
        start = min(heard.stamp + first, now - sweep)  # its last beam is not yet to come
        knots = [start + sweep * knot / (_KNOTS - 1) for knot in range(_KNOTS if sweep else 1)]
        fixes, moves = estimator.fixes(knots), None
        if times is not None and fixes[0][1:3] != fixes[-1][1:3]:
            places = fixes[0].local(np.array([fix.place for fix in fixes]))
            yaws, when = [fix.yaw - fixes[0].yaw for fix in fixes], times + (start - first)
            moves = Moves(np.interp(when, knots, places), np.interp(when, knots, yaws))
        memory.add(sensor.name, beams, fixes[0], fixes[-1], moves, bool(sensor.driver))
        if self._people:
            self._people.note_sweep(memory.records[sensor.name])
        heard.stamp, heard.began, heard.sweep = min(heard.stamp, now), start, sweep
