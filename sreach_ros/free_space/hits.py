"""The hits that a sensor's memory keeps, and what a new sweep does to them."""

import math
from typing import NamedTuple

import numpy as np

from sreach_ros.free_space.beams import Beams
from sreach_ros.free_space.odometry import Fix
from sreach_ros.free_space.scan import SPACING, Sight, Sweep
from sreach_ros.numerics import Array

SAME_PLACE = 0.05  # metres along a beam, within which a new hit stands for an old one
_SAME_SURFACE = 0.005  # metres by which a hit may lie before that of another scanner
FREE_FOR = 1.0  # seconds for which a sweep shows space to be free
_DROPOUT = 0.5  # seconds for which a hit outlasts beams that have no return
_SAME_BEARING = 0.1  # radians
FEW_HITS = 5  # a sweep with fewer may be a dead scanner's
_SPARSE = 0.1  # of its beams: a sweep with fewer hits is of a field, where any may be the last
_FAR_TRAVEL = 5.0, 3.0  # metres and radians, for which a field's far hits are kept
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

    def travel_until(self, fix: Fix) -> Array:
        """(count, 3): the robot's travel from seeing each to a fix."""
        return np.abs(self.marks[_TRAVEL:] - np.array(fix.travel)[:, None]).T


NO_HITS = Hits(np.zeros(0, dtype=complex), np.zeros((5, 0)))


def updated(
    old: Hits, sweep: Sweep, beams: Beams, fix: Fix, within: float, thinnest: float
) -> tuple[Hits, Hits]:
    """After a sweep in the frame of a fix: the hits that count beside its boundary, and all.

    Only those `within` some metres are kept, except in a field. Returns all round replace every
    old hit.
    """
    is_field = len(sweep.hits) < _SPARSE * len(beams.ranges) and not beams.is_camera
    new = ((sweep.hit_ranges < (math.inf if is_field else within)) | sweep.is_lone).nonzero()[0]
    slack = np.minimum(sweep.hit_ranges[new] * (_beams_apart(beams) / 2), thinnest / 2)
    kept, counts = Hits.at(fix, sweep.hits[new], slack), sweep.is_lone[new]
    if len(old.points) and (beams.returned is not None or sweep.nearest_gap < within):
        sight = sweep.sight(local := fix.local(old.points))
        is_kept = sight.ranges < within + SAME_PLACE
        if is_field:
            is_kept |= (old.travel_until(fix)[:, :2] < _FAR_TRAVEL).all(axis=1)
        is_gone, is_behind = _fates(sweep, beams, sight, local, fix.time - old.marks[_TIME])
        stays = (is_kept & ~is_gone).nonzero()[0][:_MOST_HITS]
        kept = Hits(*(np.concatenate(both, -1) for both in zip(kept, old.only(stays), strict=True)))
        counts = np.concatenate([counts, ~is_behind[stays]])
    return kept.only(counts.nonzero()[0]), kept


def unless_shared(hits: Hits, sweep: Sweep, fix: Fix) -> Hits:
    """Without those that another scanner's sweep, from a fix, saw too at about the same time."""
    is_covered, behind = _cover(hits, sweep, fix)
    is_shared = is_covered & (behind < SAME_PLACE)
    is_shared &= np.abs(hits.marks[_TIME] - fix.time) < _DROPOUT
    return hits.only((~is_shared).nonzero()[0])


def unless_covered(hits: Hits, sweep: Sweep, fix: Fix, before: float) -> Hits:
    """Without those from before a time that lie on or behind an obstacle of another scanner."""
    is_covered = _cover(hits, sweep, fix)[0] & (hits.marks[_TIME] < before)
    return hits.only((~is_covered).nonzero()[0])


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


def _cover(hits: Hits, sweep: Sweep, fix: Fix) -> tuple[Array, Array]:
    """Which hits lie on or behind an obstacle of a sweep from a fix, and by how many metres."""
    sight = sweep.sight(fix.local(hits.points))
    return sight.has_hit & (sight.beyond > -_SAME_SURFACE), sight.beyond


def _fates(
    sweep: Sweep, beams: Beams, sight: Sight, points: Array, ages: Array
) -> tuple[Array, Array]:
    """Which old hits, given in its frame, a sweep clears or replaces; and which it hides."""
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
    has_hit = sight.has_hit
    is_behind = has_hit & (sight.beyond > 0)
    is_gone = is_passed | (has_hit & (np.abs(sight.beyond) < SAME_PLACE))
    # What lies behind a hit is unseen anyway, once no sweep that saw it free is left.
    is_gone |= is_behind & is_measurable & (ages > FREE_FOR)
    if beams.is_camera:  # low things pass under its view
        is_gone &= is_measurable
    return is_gone, is_behind


def _is_beside(bearings: Array, others: Array) -> Array:
    """Whether each bearing has one of some others close to it."""
    return np.cos(bearings[:, None] - others).max(axis=1, initial=-1.0) > math.cos(_SAME_BEARING)


def _beams_apart(beams: Beams) -> float:
    """The usual angle between two beams."""
    return abs(float(beams.bearings[-1] - beams.bearings[0])) / len(beams.bearings)
