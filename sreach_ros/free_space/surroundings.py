"""The obstacles around the robot by one moment's memory, as points in the robot's frame."""

import math
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import NamedTuple, TypeVar

import numpy as np

from sreach_ros.free_space.hits import SAME_PLACE, SLACK, Hits
from sreach_ros.free_space.memory import OWN_PARTS, Record, other_scanners
from sreach_ros.free_space.odometry import Fix
from sreach_ros.free_space.open_space import OpenSpace, Robot, Seen, Shape
from sreach_ros.free_space.overlap import exposed
from sreach_ros.free_space.scan import SPACING, Boundary, Sight
from sreach_ros.numerics import Array, largest

UNSEEN = "unseen"  # the source of the points that bound what has been seen
_AHEAD = math.sin(math.radians(85))  # of its width, that a robot must see in its way
_LONG_ARC = 0.2  # metres to either side
_ALONG_ARC = np.array([[-0.8], [-0.4], [0.4], [0.8]])  # where its discs lie, besides its middle


class Points(NamedTuple):
    """Discs of `slack` around points, from one source."""

    source: str
    points: Array
    slack: Array
    what: str


class _Discs(NamedTuple):
    """Points in the robot's frame, and the radius around each."""

    points: Array
    slack: Array


_Pair = TypeVar("_Pair", Boundary, _Discs)


class _Probes(NamedTuple):
    """Points around a robot, at which to ask what has been seen."""

    ring: Array  # just beyond `blind_margin` from its rim
    swept: Array  # those of the ring that its corners pass over in a turn
    slack: Array  # enough for both
    ways: dict[int, tuple[Array, Array]]  # forwards (1) and back (-1): within that, and on it


class Surroundings:
    """The remembered obstacles, and the edge of what was seen, in the robot's frame at `fix`.

    `turning_from` is the robot's pose when it last drove anywhere.
    """

    def __init__(
        self, records: Mapping[str, Record], fix: Fix, robot: Robot, turning_from: Fix | None = None
    ) -> None:
        self.records, self.fix, self._robot, self._turning_from = records, fix, robot, turning_from
        self._shape, self._margin, self._drift = robot.shape, robot.blind_margin, robot.drift
        self._newest = [record.sweeps[0] for record in records.values() if record.sweeps]
        self._sweeps = self._newest + [each for r in records.values() for each in r.sweeps[1:]]
        self._blind: dict[int, bool] = {}

    @property
    def has_older_sweeps(self) -> bool:
        """Whether `all_sweeps` can show more to be free."""
        return len(self._sweeps) > len(self._newest)

    def within(self, reach: float, all_sweeps: bool = False) -> list[Points]:
        """All that bounds the free space, at least within a distance of the robot.

        Unless `all_sweeps`, only each sensor's newest sweep shows space to be free.
        """
        sweeps, found, unseen = self._sweeps if all_sweeps else self._newest, [], []
        walls: dict[str, list[_Discs]] = {name: [] for name in self.records}
        for index, seen in enumerate(sweeps):
            wall, edge = seen.sweep.boundary(self._reach_from(seen, reach))
            if index >= len(self._newest):
                edge = _joined([wall, edge])
            elif len(wall.points):
                walls[seen.sensor].append(self._carried(seen, wall))
            if len(edge.points):
                unseen.append(self._carried(seen, self._uncovered(edge, seen, sweeps)))
        for name, record in self.records.items():
            hits = record.hits
            if record.sweeps and len(hits.points):
                newest, others = record.sweeps[0], other_scanners(self.records, name)
                space = OpenSpace(self._robot, self.fix, sweeps)
                hits = exposed(hits, record.is_hidden, others, newest.fix.time, space)
            walls[name] += [self._placed(hits)] if len(hits.points) else []
            if walls[name]:
                found.append(Points(name, *_joined(walls[name]), f"an obstacle seen by {name}"))
            if len(own := record.own_parts):
                what = f"a hit of {name} inside the footprint"
                found.append(Points(OWN_PARTS, own, np.zeros(len(own)), what))
        if unseen or self._has_near_gap:
            discs = _joined(unseen + self._around_blind_sectors(sweeps))
            found.append(Points(UNSEEN, *discs, "the edge of what the sensors have seen"))
        return found

    def is_blind(self, direction: int) -> bool:
        """Whether driving forwards (1) or back (-1) would enter space that no sweep has seen.

        A camera cannot see the robot's shoulders, so it need only see the far end of the margin.
        One that measures nothing may be dead, whatever the other sensors see.
        """
        if direction not in self._blind:
            near, far = _probes(self._shape, self._margin).ways[direction]
            cameras = [r.beams for r in self.records.values() if r.beams and r.beams.is_camera]
            dark = [each.axis for each in cameras if len(each.ranges) < 2]
            is_dark = any(direction * math.cos(axis) > -0.1 for axis in dark)
            self._blind[direction] = is_dark or (
                self._has_near_gap and bool(len(self._unobserved(far if cameras else near)))
            )
        return self._blind[direction]

    @property
    def has_blind_sector(self) -> bool:
        """Whether some space right beside the robot has not been seen."""
        rim = _probes(self._shape, 0.0).ring
        return self._has_near_gap and bool(len(self._unobserved(rim)))

    @cached_property
    def _has_near_gap(self) -> bool:
        """Whether every sensor's view ends somewhere within the margin, and not at an obstacle."""
        near = self._shape.reach + self._margin
        return bool(self._newest) and all(
            seen.sweep.nearest_gap < self._reach_from(seen, near) for seen in self._newest
        )

    def _reach_from(self, seen: Seen, reach: float) -> float:
        """A distance from a sweep's scanner that holds all within some distance of the robot."""
        beams = self.records[seen.sensor].beams
        assert beams is not None
        moved = max(abs(each.place - self.fix.place) for each in (seen.fix, seen.last))
        return reach + math.hypot(*beams.origin) + 2 * moved

    def _uncovered(self, edge: Boundary, own: Seen, sweeps: list[Seen]) -> Boundary:
        """The part of a sweep's unseen edge that neither the margin nor another sweep covers.

        Another sweep must see past the edge. Otherwise two equal ones would remove each other's.
        """
        if self._has_near_gap:
            from_rim = self._shape.distance(self.fix.carried_from(own.fix, edge.points))
            edge = edge.only(from_rim > self._margin)
        if len(sweeps) == 1:
            return edge
        outside, kept = own.sweep.just_outside(edge), np.arange(len(edge.points))
        for other in sweeps:
            if other is not own and len(kept):
                sight = other.sweep.sight(other.fix.carried_from(own.fix, outside[kept]))
                # The newest sweep's walls always count, so they can stand for older ones nearby.
                is_newest = other is self.records[own.sensor].sweeps[0]
                kept = kept[sight.beyond >= (SAME_PLACE * sight.has_hit if is_newest else 0.0)]
        return edge.only(kept)

    def _around_blind_sectors(self, sweeps: list[Seen]) -> list[_Discs]:
        """Where the margin ends in unseen space. It does not turn with a robot that only turns."""
        if not self._has_near_gap:
            return []
        ring, swept, slack, _ = _probes(self._shape, self._margin)
        if len(swept) and (began := self._turning_from) and abs(began.yaw - self.fix.yaw) > 0.02:
            ring = np.concatenate([ring, self.fix.carried_from(began, swept)])
        for seen in sweeps:
            ring = ring[self._sight(seen, ring).beyond >= 0]
        return [_Discs(ring, slack[: len(ring)])]

    def _sight(self, seen: Seen, points: Array) -> Sight:
        """What a sweep says about points that are given in the robot's frame."""
        return seen.sweep.sight(seen.fix.carried_from(self.fix, points))

    def _unobserved(self, points: Array) -> Array:
        """Those of some points in the robot's frame that are neither seen nor behind a hit."""
        for seen in self._sweeps:
            if len(points):
                sight = self._sight(seen, points)
                points = points[sight.ranges >= sight.told]
        return points

    def _carried(self, seen: Seen, boundary: Boundary) -> _Discs:
        """From a sweep's frame to the robot's, with the drift of the odometry in between."""
        slack = self._shape.intrusion(np.abs(boundary.halves))
        if seen.fix == self.fix == seen.last:
            return _Discs(boundary.points, slack)
        points = self.fix.carried_from(seen.fix, boundary.points)
        travel = [
            max(abs(first - now), abs(last - now))
            for first, last, now in zip(
                seen.fix.travel, seen.last.travel, self.fix.travel, strict=True
            )
        ]
        metres, radians = self._drift(np.array(travel))
        return _Discs(points, slack + metres + radians * np.abs(points))

    def _placed(self, hits: Hits) -> _Discs:
        """Remembered hits in the robot's frame, with the drift of the odometry since each.

        An error in yaw moves a hit round the robot, and no nearer. A long arc gets several discs.
        """
        points = self.fix.local(hits.points)
        metres, radians = self._drift(hits.travel_until(self.fix))
        slack, swings = hits.marks[SLACK] + metres, radians * np.abs(points)
        if largest(swings) < _LONG_ARC:
            return _Discs(points, slack + swings)
        is_long = swings >= _LONG_ARC
        slack += np.where(is_long, swings / (len(_ALONG_ARC) + 1), swings)
        others = points[is_long] * np.exp(1j * _ALONG_ARC * radians[is_long])
        return _joined([_Discs(points, slack), *(_Discs(each, slack[is_long]) for each in others)])


def _joined(parts: list[_Pair]) -> _Pair:
    if len(parts) == 1:
        return parts[0]
    return type(parts[0])(*map(np.concatenate, zip(*parts, strict=True)))


@lru_cache(maxsize=8)
def _probes(shape: Shape, margin: float) -> _Probes:
    ring = shape.outline(margin + SPACING / 2, SPACING)
    layers = np.linspace(2e-3, max(margin, 2e-3), 3)[:-1]
    inner = np.concatenate([ring, *(shape.outline(layer, SPACING) for layer in layers)])

    def in_way(points: Array, direction: int) -> Array:
        is_level = (points.imag < _AHEAD * shape.left) & (points.imag > _AHEAD * shape.right)
        return points[is_level & (direction * points.real > 0)]

    slack = shape.intrusion(np.full(2 * len(ring), SPACING / 2))
    ways = {way: (in_way(inner, way), in_way(ring, way)) for way in (1, -1)}
    return _Probes(ring, ring[np.abs(ring) < shape.reach], slack, ways)
