"""A short memory of what the sensors have seen, carried by odometry.

- A hit stays until a beam of its sensor passes through its place, or ends there again; or until a
  scanner in the same plane measures free space all round it.
- Out of view, a hit gains drift. So one that another scanner saw too is left to that scanner, and
  one that is hidden or far off is let go, unless it lies in `OpenSpace` or is known to be low.
- What a sweep saw free within the last second covers the seams, dropouts and blind sectors of the
  newest.
- What has never been seen is taken as clear within `blind_margin` of the robot, but the robot may
  not drive into it.

`ScanMemory` keeps the sweeps, `hits.py` and `overlap.py` decide which hits stay, and
`surroundings.py` turns both into obstacles.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sreach_ros.errors import Refusal
from sreach_ros.free_space.beams import Beams
from sreach_ros.free_space.hits import (
    FEW_HITS,
    FREE_FOR,
    NO_HITS,
    SAME_PLACE,
    Hits,
    place_doubt,
    too_near_to_return,
    updated,
)
from sreach_ros.free_space.odometry import Fix
from sreach_ros.free_space.open_space import OpenSpace, Robot, Seen
from sreach_ros.free_space.overlap import low_hits, unless_cleared, unless_shared
from sreach_ros.free_space.scan import SPACING, Moves, Sweep
from sreach_ros.numerics import Array, smallest

OWN_PARTS = "own_parts"  # the source of hits inside the footprint
_APART = 0.15  # seconds between the older sweeps that are kept
_LEAST_KEPT = 0.8  # metres from the rim, within which hits are kept
_SAME_PLANE = 0.01  # metres between the heights of two scanners
_PORTABLE = 0.8  # metres
_STRAYS = 0.05  # of the returns, that a dead scanner may still have
_NO_VIEW = Beams(
    np.array([0.0, 1e-3]), np.zeros(2), returned=np.zeros(2, dtype=bool), is_camera=True
)


class Record(NamedTuple):
    """All that is remembered of one sensor."""

    sweeps: tuple[Seen, ...] = ()  # newest first; none if the sensor only adds obstacles
    hits: Hits = NO_HITS  # all that may count, but for those on the newest sweep's own boundary
    is_hidden: Array = np.zeros(0, dtype=bool)  # which of them lie behind that sweep's obstacles
    kept: Hits = NO_HITS  # all that are remembered
    own_parts: Array = NO_HITS.points  # the newest hits inside the footprint, in the robot's frame
    beams: Beams | None = None  # the newest


class ScanMemory:
    """Each sensor's recent sweeps and hits, placed in the odometry's frame.

    `records` is replaced and never changed, so a copy of it keeps one moment's knowledge.
    """

    def __init__(self, robot: Robot, thinnest: float) -> None:
        self.robot, self._thinnest = robot, thinnest
        self.records: dict[str, Record] = {}

    def add(
        self,
        sensor: str,
        beams: Beams,
        fix: Fix,
        last: Fix,
        moves: Moves | None = None,
        has_driver: bool = False,
    ) -> None:
        """Remember one message's beams, and drop the hits that they clear. Raises `Refusal`.

        `fix` and `last` are the robot's poses at the first and last beam, and `moves` those at each
        beam, in the frame of `fix`.

        A scanner with a stated driver is taken to have failed whenever its returns vanish.
        """
        old, seen = self.records.get(sensor, Record()), self._with_rim(beams)
        kept, own = self._outside(seen, last, old.kept)
        if kept is not None:
            seen, moves = seen.only(kept), moves and Moves(moves.places[kept], moves.yaws[kept])
        if not seen.clears:
            ends = complex(*seen.origin) + seen.ranges * np.exp(1j * seen.bearings)
            hits = Hits.at(fix, ends, seen.error + seen.ranges * seen.spread)
            record = Record((), hits, np.zeros(len(ends), dtype=bool), NO_HITS, own, beams)
            self.records = self.records | {sensor: record}
            return
        if seen.is_camera and len(seen.ranges) < 2:  # too near to a wall to measure anything
            seen, moves = _NO_VIEW, None
        new = Seen(sensor, fix, Sweep(seen, self._thinnest, moves), last)
        if old.sweeps and _has_failed(new, old.sweeps, seen, _PORTABLE * (not has_driver)):
            reason = f"the returns of {sensor} have all vanished at once; the sensor has failed"
            raise Refusal("bad_scan", reason)
        older = [each for each in old.sweeps if each.fix.time > fix.time - FREE_FOR]
        if len(older) > 1 and older[0].fix.time - older[1].fix.time < _APART:
            del older[0]
        sweeps = new, *older
        record = Record(sweeps, *self._hits_after(sweeps, seen, old.kept), own, beams)
        self.records = self.records | {sensor: record}

    def _hits_after(
        self, sweeps: tuple[Seen, ...], beams: Beams, old: Hits
    ) -> tuple[Hits, Array, Hits]:
        """A sensor's `Record.hits`, `is_hidden` and `kept`, after the newest of its sweeps."""
        robot, sensor = self.robot, sweeps[0].sensor
        for other in other_scanners(self.records, sensor):
            theirs, old = self.records[other.sensor].beams, unless_shared(old, other)
            if theirs and abs(theirs.height - beams.height) < _SAME_PLANE:
                old = unless_cleared(old, other, place_doubt(beams))
        others = [s for name, r in self.records.items() if name != sensor for s in r.sweeps]
        beyond_rim = max(_LEAST_KEPT, robot.longest_plan, 2 * beams.nearest, 2 * robot.blind_margin)
        space, within = OpenSpace(robot, sweeps[0].fix, others), robot.shape.reach + beyond_rim
        is_low = low_hits(sweeps, beams, others)
        return updated(old, sweeps[0], beams, is_low, space, within, self._thinnest)

    def _with_rim(self, beams: Beams) -> Beams:
        """The beams, with each that is too near to measure ending on the robot's rim."""
        if not len(beams.ranges) or smallest(beams.ranges) >= 0:
            return beams
        rim = self.robot.shape.outline(1e-3, SPACING / 4) - complex(*beams.origin)
        ranges = np.interp(beams.bearings, np.angle(rim), np.abs(rim), period=math.tau)
        is_near = beams.ranges < 0
        error = np.where(is_near, 0.0, beams.error)
        return beams._replace(ranges=np.where(is_near, ranges, beams.ranges), error=error)

    def _outside(self, beams: Beams, fix: Fix, old: Hits) -> tuple[Array | None, Array]:
        """Which beams tell of the space outside the robot (None for all), and the hits inside."""
        origin, is_told, own = complex(*beams.origin), None, NO_HITS.points
        near = (beams.ranges < self.robot.shape.reach + abs(origin)).nonzero()[0]
        if len(near):
            ends = origin + beams.ranges[near] * np.exp(1j * beams.bearings[near])
            own = ends[is_inside := self.robot.shape.distance(ends) < -1e-9]
            is_told = np.ones(len(beams.ranges), dtype=bool)
            is_told[near[is_inside]] = False
        if (hidden := too_near_to_return(beams, fix, old)) is not None:
            is_told = ~hidden if is_told is None else is_told & ~hidden
        return (None if is_told is None or is_told.all() else is_told), own


def other_scanners(records: Mapping[str, Record], sensor: str) -> list[Seen]:
    """The newest sweep of each scanner but this sensor."""
    others = (record for name, record in records.items() if name != sensor)
    return [r.sweeps[0] for r in others if r.sweeps and r.beams and not r.beams.is_camera]


def _has_failed(new: Seen, older: tuple[Seen, ...], beams: Beams, portable: float) -> bool:
    """Whether a sweep has next to no returns, and looks through the hits of the fullest before it.

    Hits that span less than `portable` metres may have been carried off.
    """
    fullest = max(older, key=lambda seen: len(seen.sweep.hits))
    hits, near = fullest.sweep.hits, beams.nearest + SAME_PLACE
    if beams.is_camera or len(new.sweep.hits) > _STRAYS * len(hits):
        return False
    _, ranges, told, _ = new.sweep.sight(new.fix.carried_from(fullest.fix, hits))
    gone = hits[(ranges > near) & (ranges < 0.8 * beams.ranges.max()) & (told > near)]
    return len(gone) >= FEW_HITS and math.hypot(np.ptp(gone.real), np.ptp(gone.imag)) >= portable
