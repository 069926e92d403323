"""What the sweeps of other sensors say about one sensor's hits."""

from collections.abc import Sequence

import numpy as np

from sreach_ros.free_space.beams import Beams
from sreach_ros.free_space.hits import DROPOUT, SAME_PLACE, SAME_SURFACE, TIME, Hits
from sreach_ros.free_space.open_space import OpenSpace, Seen
from sreach_ros.numerics import Array

_STANDING = 0.5  # seconds for which a thing must keep its place, to be known as low


def low_hits(own: Sequence[Seen], beams: Beams, others: Sequence[Seen]) -> Array:
    """Which of a sensor's newest hits have kept their place while another looked through it.

    Such a thing is too low for that sensor, or too high. Someone who walks past is not one.
    """
    _, fix, sweep, _ = own[0]
    found = np.zeros(len(sweep.hits), dtype=bool)
    if others and (then := next((s for s in own if s.fix.time <= fix.time - _STANDING), None)):
        along = sweep.along_hits(beams, SAME_PLACE)
        for other in others:
            if other.fix.time >= then.fix.time:
                sight = other.sweep.sight(other.fix.carried_from(fix, along.ravel()))
                found |= (sight.beyond < 0).reshape(along.shape).all(axis=0)
        sight = then.sweep.sight(then.fix.carried_from(fix, sweep.hits))
        found &= sight.has_hit & (np.abs(sight.beyond) < SAME_PLACE)
    return found


def unless_shared(hits: Hits, other: Seen) -> Hits:
    """Without those that another scanner's sweep saw too at about the same time."""
    is_on, _ = _cover(hits, other)
    is_shared = is_on & (np.abs(hits.marks[TIME] - other.fix.time) < DROPOUT)
    return hits.only((~is_shared).nonzero()[0])


def unless_cleared(hits: Hits, other: Seen, metres: float) -> Hits:
    """Without those around which a later sweep in the same plane measures so much free space."""
    is_clear = other.sweep.is_clear_around(other.fix.local(hits.points), metres)
    return hits.only((~is_clear | (hits.marks[TIME] > other.fix.time)).nonzero()[0])


def exposed(
    hits: Hits, is_hidden: Array, others: list[Seen], before: float, space: OpenSpace
) -> Hits:
    """The hits that count now. A hidden one does only in `space`.

    One from `before` some time may also be hidden by an obstacle of another scanner, or lie on
    one, which then stands for it.
    """
    counts = np.ones(len(hits.points), dtype=bool)
    for other in others:
        is_on, is_behind = (each & (hits.marks[TIME] < before) for each in _cover(hits, other))
        counts, is_hidden = counts & ~is_on, is_hidden | is_behind
    if len(hidden := is_hidden.nonzero()[0]):
        counts[hidden] &= space.depths(hits.points[hidden]) > SAME_SURFACE
    return hits.only(counts.nonzero()[0]) if others or len(hidden) else hits


def _cover(hits: Hits, seen: Seen) -> tuple[Array, Array]:
    """Which hits lie on an obstacle of a sweep, and which behind one."""
    sight = seen.sweep.sight(seen.fix.local(hits.points))
    is_behind = sight.has_hit & (sight.beyond >= SAME_PLACE)
    return sight.has_hit & (sight.beyond > -SAME_SURFACE) & ~is_behind, is_behind
