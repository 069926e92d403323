"""The hits that a sensor's memory keeps, and what a new sweep does to them."""

import math
from typing import NamedTuple

import numpy as np

from sreach_ros.free_space.beams import Beams
from sreach_ros.free_space.odometry import Fix
from sreach_ros.free_space.open_space import OpenSpace, Seen
from sreach_ros.free_space.scan import SPACING
from sreach_ros.numerics import Array

SAME_PLACE = 0.05  # metres along a beam, within which a new hit stands for an old one
SAME_SURFACE = 0.005  # metres by which a hit may lie before that of another scanner
FREE_FOR = 1.0  # seconds for which a sweep shows space to be free
DROPOUT = 0.5  # seconds for which a hit outlasts beams that have no return
_SAME_BEARING = 0.1  # radians
FEW_HITS = 5  # a sweep with fewer may be a dead scanner's
_SPARSE = 0.1  # of its beams: a sweep with fewer hits is of a field, where any may be the last
_FAR_TRAVEL = 5.0, 3.0  # metres and radians, for which a field's far hits are kept
_MOST_DRIFT = 0.5  # metres, up to which a low hit is kept although it is hidden or far off
_MOST_HITS = 4000
SLACK, _IS_LOW, TIME, _TRAVEL = range(4)  # rows of the marks


class Hits(NamedTuple):
    """Obstacles in the odometry's frame."""

    points: Array
    marks: Array  # (6, count): each one's slack; 1 if it is low; the time and travel of its fix

    @classmethod
    def at(
        cls, fix: Fix, points: Array, slack: Array | float, is_low: Array | bool = False
    ) -> "Hits":
        """From points in the frame of a fix."""
        marks = np.array([0.0, 0.0, fix.time, *fix.travel]).repeat(len(points)).reshape(6, -1)
        marks[SLACK], marks[_IS_LOW] = slack, is_low
        return cls(fix.placed(points), marks)

    def only(self, kept: Array) -> "Hits":
        """Those that some indices pick."""
        return Hits(self.points[kept], self.marks.take(kept, axis=1))

    def plus(self, other: "Hits") -> "Hits":
        """These, and then the other ones."""
        points = np.concatenate([self.points, other.points])
        return Hits(points, np.concatenate([self.marks, other.marks], axis=1))

    def travel_until(self, fix: Fix) -> Array:
        """(count, 3): the robot's travel from seeing each to a fix."""
        return np.abs(self.marks[_TRAVEL:] - np.array(fix.travel)[:, None]).T


NO_HITS = Hits(np.zeros(0, dtype=complex), np.zeros((6, 0)))


class _Fates(NamedTuple):
    """What a new sweep does to each old hit."""

    is_gone: Array  # cleared, or replaced by a new hit
    is_on: Array  # just behind a new hit, which stands for it
    is_hidden: Array  # further behind one
    is_stale: Array  # hidden, and not seen for longer than a sweep is kept
    distances: Array  # from the robot's centre


def updated(
    old: Hits,
    new: Seen,
    beams: Beams,
    is_low: Array,
    space: OpenSpace,
    within: float,
    thinnest: float,
) -> tuple[Hits, Array, Hits]:
    """After a sweep: the hits that may count beside its boundary, which of those it hides, and all.

    `space` has the other sensors' sweeps. Without any, returns all round replace every old hit.
    Hits further than `within` from the robot's centre are kept only in a field, or if they are low.
    """
    _, fix, sweep, _ = new
    is_field = len(sweep.hits) < _SPARSE * len(beams.ranges) and not beams.is_camera
    is_near = np.abs(sweep.hits) < (math.inf if is_field else within)
    added = (is_near | sweep.is_lone | is_low).nonzero()[0]
    slack = np.minimum(sweep.hit_ranges[added] * (_beams_apart(beams) / 2), thinnest / 2)
    kept, counts = Hits.at(fix, sweep.hits[added], slack, is_low[added]), sweep.is_lone[added]
    is_hidden = np.zeros(len(added), dtype=bool)

    is_all_round = beams.returned is None and sweep.nearest_gap > within + math.hypot(*beams.origin)
    if len(old.points) and (space.sweeps or not is_all_round):
        fates = _fates(old, new, beams, thinnest)
        is_kept = _still_matters(old, fates, space, within, is_field) & ~fates.is_gone
        stays = _not_too_many(is_kept.nonzero()[0], old.points, fates.distances)
        kept, counts = kept.plus(old.only(stays)), np.concatenate([counts, ~fates.is_on[stays]])
        is_hidden = np.concatenate([is_hidden, fates.is_hidden[stays]])
    return kept.only(counted := counts.nonzero()[0]), is_hidden[counted], kept


def place_doubt(beams: Beams) -> float:
    """The metres by which a near obstacle may lie beyond its hit, which its error has shortened."""
    return SAME_PLACE + 2 * float(np.min(beams.error, initial=1.0))


def too_near_to_return(beams: Beams, fix: Fix, old: Hits) -> Array | None:
    """Beams without a return between two hits at the least range: the wall goes on inside it.

    They tell nothing, unless the memory has watched that wall come.
    """
    if beams.returned is None or not beams.returned.any():
        return None
    hits = beams.returned.nonzero()[0]
    is_near = beams.ranges[hits] < 1.15 * beams.nearest + SPACING
    if not is_near.any():
        return None
    after = hits.searchsorted(np.arange(len(beams.ranges))) % len(hits)
    spans = np.abs(beams.bearings[hits[after]] - beams.bearings[hits[after - 1]])
    spans = np.where(after == 0, math.tau - spans, spans)
    hidden = ~beams.returned & is_near[after] & is_near[after - 1] & (spans < math.pi)
    watched = fix.local(old.points) - complex(*beams.origin)
    bearings = np.angle(watched[np.abs(watched) < beams.nearest + SAME_PLACE])
    hidden[hidden] = ~_is_beside(beams.bearings[hidden], bearings)
    return hidden


def _fates(old: Hits, new: Seen, beams: Beams, thinnest: float) -> _Fates:
    """What a sweep of these beams does to the old hits of its sensor."""
    sweep, points, ages = new.sweep, new.fix.local(old.points), new.fix.time - old.marks[TIME]
    sight = sweep.sight(points)
    is_measurable, is_passed = sight.ranges > beams.nearest + SAME_PLACE, sight.beyond < 0
    if (is_measured := sweep.is_measured) is not None and beams.returned is not None:
        # No return may mean far, black or too near, so it clears only what was seen long ago.
        is_old = (
            is_measurable & (ages > DROPOUT) & (len(sweep.hits) >= FEW_HITS or beams.is_camera)
        )
        is_passed &= is_measured[sight.gaps] | is_old
    has_hit, is_same = sight.has_hit, np.abs(sight.beyond) < SAME_PLACE
    is_gone, is_covered = is_passed | (has_hit & is_same), has_hit & (sight.beyond > 0)
    if beams.is_camera:  # low things pass under its view
        is_gone &= is_measurable
    if beams.nearest:
        near = (is_gone & (sight.ranges < beams.nearest + place_doubt(beams))).nonzero()[0]
        if len(near := near[~(is_same[near] & sweep.is_solid(sight.gaps[near]))]):
            unreplaced, ranges = old.only(near), sight.ranges[near]
            is_gone[near] = ~_may_be_too_near(unreplaced, ranges, new, beams, thinnest)
    is_hidden = is_covered & ~is_same
    is_stale = is_hidden & is_measurable & (ages > FREE_FOR)
    return _Fates(is_gone, is_covered & is_same, is_hidden, is_stale, np.abs(points))


def _may_be_too_near(hits: Hits, ranges: Array, new: Seen, beams: Beams, thinnest: float) -> Array:
    """Whether the obstacles of hits at these ranges may now be too near to measure.

    One leaves a hole in the sweep, which may lie beside its hit. It was measured once, so the
    scanner must have come closer since.
    """
    moved = hits.travel_until(new.fix).dot([1, math.hypot(*beams.origin), 0])
    points, narrowest = new.fix.local(hits.points), thinnest / beams.nearest / 2
    has_hole = new.sweep.is_near_a_hole(points, place_doubt(beams), narrowest)
    return has_hole & (ranges < beams.nearest + SAME_PLACE + 2 * moved)


def _still_matters(
    old: Hits, fates: _Fates, space: OpenSpace, within: float, is_field: bool
) -> Array:
    """Which old hits are worth keeping, unless a sweep clears them."""
    found = fates.distances < within + SAME_PLACE
    if is_field:
        found |= (old.travel_until(space.fix)[:, :2] < _FAR_TRAVEL).all(axis=1)
    if len(stale := fates.is_stale.nonzero()[0]):
        found[stale] &= space.depths(old.points[stale]) > SAME_SURFACE
    if len(low := old.marks[_IS_LOW].nonzero()[0]):
        found[low] |= space.robot.drift(old.only(low).travel_until(space.fix))[0] < _MOST_DRIFT
    return found


def _not_too_many(chosen: Array, points: Array, distances: Array) -> Array:
    """Indices of hits, newest first. Of too many, the newest at each place, and the nearest."""
    if len(chosen) <= _MOST_HITS:
        return chosen
    chosen = chosen[np.unique(np.round(points[chosen] / SAME_SURFACE), return_index=True)[1]]
    return np.sort(chosen[distances[chosen].argsort()[:_MOST_HITS]])


def _is_beside(bearings: Array, others: Array) -> Array:
    """Whether each bearing has one of some others close to it."""
    return np.cos(bearings[:, None] - others).max(axis=1, initial=-1.0) > math.cos(_SAME_BEARING)


def _beams_apart(beams: Beams) -> float:
    """The usual angle between two beams."""
    return abs(float(beams.bearings[-1] - beams.bearings[0])) / len(beams.bearings)
