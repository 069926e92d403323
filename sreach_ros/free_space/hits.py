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
_SAME_SURFACE = 0.005  # metres by which a hit may lie before that of another scanner
FREE_FOR = 1.0  # seconds for which a sweep shows space to be free
_DROPOUT = 0.5  # seconds for which a hit outlasts beams that have no return
_SAME_BEARING = 0.1  # radians
FEW_HITS = 5  # a sweep with fewer may be a dead scanner's
_SPARSE = 0.1  # of its beams: a sweep with fewer hits is of a field, where any may be the last
_FAR_TRAVEL = 5.0, math.tau  # metres and radians, for which far hits are kept at most
_MOST_HITS = 4000
SLACK, _TIME, _TRAVEL = range(3)  # rows of the marks


class Hits(NamedTuple):
    """Obstacles in the odometry's frame."""

    points: Array
    marks: Array  # (5, count): each one's slack; the time, length, turned and moving of its fix

    @classmethod
    def at(cls, fix: Fix, points: Array, slack: Array | float) -> "Hits":
        """From points in the frame of a fix."""
        marks = np.array([0.0, fix.time, *fix.travel]).repeat(len(points)).reshape(5, -1)
        marks[SLACK] = slack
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


NO_HITS = Hits(np.zeros(0, dtype=complex), np.zeros((5, 0)))


class _Fates(NamedTuple):
    """What a new sweep does to each old hit."""

    is_gone: Array  # cleared, replaced by a new hit, or long hidden where it cannot matter
    is_on: Array  # just behind a new hit, which stands for it
    is_hidden: Array  # further behind one
    ranges: Array  # from the scanner


def updated(
    old: Hits, new: Seen, beams: Beams, space: OpenSpace, within: float, thinnest: float
) -> tuple[Hits, Array, Hits]:
    """After a sweep: the hits that may count beside its boundary, which of those it hides, and all.

    `space` has the other sensors' sweeps. Without any, returns all round replace every old hit.
    Hits further than `within` from the scanner are kept only in a field, or in `space`.
    """
    sweep = new.sweep
    is_field = len(sweep.hits) < _SPARSE * len(beams.ranges) and not beams.is_camera
    reach = math.inf if is_field or space.sweeps else within
    added = ((sweep.hit_ranges < reach) | sweep.is_lone).nonzero()[0]
    slack = np.minimum(sweep.hit_ranges[added] * (_beams_apart(beams) / 2), thinnest / 2)
    kept, counts = Hits.at(new.fix, sweep.hits[added], slack), sweep.is_lone[added]
    is_hidden = np.zeros(len(added), dtype=bool)

    is_all_round = beams.returned is None and sweep.nearest_gap >= within
    if len(old.points) and (space.sweeps or not is_all_round):
        fates = _fates(old, new, beams, space)
        is_kept = fates.ranges < within + SAME_PLACE
        if reach > within and len(far := (~(is_kept | fates.is_gone)).nonzero()[0]):
            is_kept[far] = _matters_far_off(old.only(far), space, is_field)
        stays = _not_too_many((is_kept & ~fates.is_gone).nonzero()[0], old.points, fates.ranges)
        kept, counts = kept.plus(old.only(stays)), np.concatenate([counts, ~fates.is_on[stays]])
        is_hidden = np.concatenate([is_hidden, fates.is_hidden[stays]])
    return kept.only(counted := counts.nonzero()[0]), is_hidden[counted], kept


def unless_shared(hits: Hits, other: Seen) -> Hits:
    """Without those that another scanner's sweep saw too at about the same time."""
    is_on, _ = _cover(hits, other)
    is_shared = is_on & (np.abs(hits.marks[_TIME] - other.fix.time) < _DROPOUT)
    return hits.only((~is_shared).nonzero()[0])


def exposed(
    hits: Hits, is_hidden: Array, others: list[Seen], before: float, space: OpenSpace
) -> Hits:
    """The hits that count now. A hidden one does only in `space`.

    One from `before` some time may also be hidden by an obstacle of another scanner, or lie on
    one, which then stands for it.
    """
    counts = np.ones(len(hits.points), dtype=bool)
    for other in others:
        is_on, is_behind = (each & (hits.marks[_TIME] < before) for each in _cover(hits, other))
        counts, is_hidden = counts & ~is_on, is_hidden | is_behind
    if len(hidden := is_hidden.nonzero()[0]):
        counts[hidden] &= space.depths(hits.points[hidden]) > _SAME_SURFACE
    return hits.only(counts.nonzero()[0]) if others or len(hidden) else hits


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


def _cover(hits: Hits, seen: Seen) -> tuple[Array, Array]:
    """Which hits lie on an obstacle of a sweep, and which behind one."""
    sight = seen.sweep.sight(seen.fix.local(hits.points))
    is_behind = sight.has_hit & (sight.beyond >= SAME_PLACE)
    return sight.has_hit & (sight.beyond > -_SAME_SURFACE) & ~is_behind, is_behind


def _matters_far_off(hits: Hits, space: OpenSpace, is_field: bool) -> Array:
    """Which far hits are kept. One that another sensor looks through may be too low for that."""
    length, turned, _ = hits.travel_until(space.fix).T
    is_recent = (length < _FAR_TRAVEL[0]) & (turned < _FAR_TRAVEL[1])
    return is_recent if is_field else is_recent & (space.depths(hits.points) > SAME_PLACE)


def _fates(old: Hits, new: Seen, beams: Beams, space: OpenSpace) -> _Fates:
    """What a sweep of these beams does to the old hits of its sensor."""
    sweep, points, ages = new.sweep, new.fix.local(old.points), new.fix.time - old.marks[_TIME]
    sight = sweep.sight(points)
    is_measurable, is_passed = sight.ranges > beams.nearest + SAME_PLACE, sight.beyond < 0
    if (is_measured := sweep.is_measured) is not None and beams.returned is not None:
        # No return may mean far, black or too near, so it clears only what was seen long ago.
        is_old = (
            is_measurable & (ages > _DROPOUT) & (len(sweep.hits) >= FEW_HITS or beams.is_camera)
        )
        is_passed &= is_measured[sight.gaps] | is_old
        # What is too near to measure may lie a little beside the place that is remembered.
        near = (is_passed & ~is_measurable).nonzero()[0]
        bearings = np.angle(points[near] - complex(*beams.origin))
        is_passed[near] = ~_is_beside(bearings, beams.bearings[~beams.returned])
    has_hit, is_same = sight.has_hit, np.abs(sight.beyond) < SAME_PLACE
    is_gone, is_covered = is_passed | (has_hit & is_same), has_hit & (sight.beyond > 0)
    if beams.is_camera:  # low things pass under its view
        is_gone &= is_measurable
    is_hidden = is_covered & ~is_same
    if len(stale := (is_hidden & is_measurable & (ages > FREE_FOR)).nonzero()[0]):
        is_gone[stale] = space.depths(old.points[stale]) < _SAME_SURFACE
    return _Fates(is_gone, is_covered & is_same, is_hidden, sight.ranges)


def _not_too_many(chosen: Array, points: Array, ranges: Array) -> Array:
    """Indices of hits, newest first. Of too many, the newest at each place, and the nearest."""
    if len(chosen) <= _MOST_HITS:
        return chosen
    chosen = chosen[np.unique(np.round(points[chosen] / _SAME_SURFACE), return_index=True)[1]]
    return np.sort(chosen[ranges[chosen].argsort()[:_MOST_HITS]])


def _is_beside(bearings: Array, others: Array) -> Array:
    """Whether each bearing has one of some others close to it."""
    return np.cos(bearings[:, None] - others).max(axis=1, initial=-1.0) > math.cos(_SAME_BEARING)


def _beams_apart(beams: Beams) -> float:
    """The usual angle between two beams."""
    return abs(float(beams.bearings[-1] - beams.bearings[0])) / len(beams.bearings)
