"""What one sweep of a scanner shows to be free. Points are complex numbers, x + iy.

The gap between two beams is free as far as the shorter of them, less what a square corner could
reach in. It is free only as far out as an obstacle of the width `thinnest` would not fit into it.
"""

import cmath
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sreach_ros.errors import Refusal
from sreach_ros.free_space.beams import Beams
from sreach_ros.free_space.regions import along_edges
from sreach_ros.numerics import Array, smallest

__all__ = ["SPACING", "Beams", "Boundary", "Moves", "Sight", "Sweep"]

SPACING = 0.02  # metres between the points that stand for an edge of what was seen
_WIDEST = math.pi / 6  # a gap beyond this angle shows nothing
_USEFUL = 0.25  # metres: beams that show less than this to be free are too far apart
_CORNER = 0.52  # times a gap's angle, at least tan(angle / 2)


class Moves(NamedTuple):
    """The robot's pose at each beam, in the sweep's frame."""

    places: Array
    yaws: Array


class Sight(NamedTuple):
    """What a sweep says about some points."""

    beyond: Array  # metres past the free end of each point's gap; negative if it is free
    ranges: Array  # from the scanner
    told: Array  # how far that gap tells anything; infinite if it ends at an obstacle
    gaps: Array  # which one that is

    @property
    def has_hit(self) -> Array:
        """Whether each point's gap ends at an obstacle, and not merely at the end of the view."""
        return self.told == np.inf


class Boundary(NamedTuple):
    """Pieces of the edge of what is free, anticlockwise: each one's middle, and half of it."""

    points: Array
    halves: Array

    def only(self, kept: Array) -> "Boundary":
        """The pieces that an index or a mask picks."""
        return Boundary(self.points[kept], self.halves[kept])


_NOTHING = Boundary(np.zeros(0, dtype=complex), np.zeros(0, dtype=complex))


class Sweep:
    """The polygon through the free ends of the beams, each of which is shortened by its error."""

    def __init__(self, beams: Beams, thinnest: float, moves: Moves | None = None) -> None:
        if len(beams.bearings) < 2:
            raise Refusal("bad_scan", "the scan has no beams that tell anything")
        order = beams.bearings.argsort(kind="stable")
        after, previous = _neighbours(len(order))
        angles, ranges = beams.bearings[order], np.maximum(beams.ranges - beams.error, 0.0)[order]
        self._origins: Array | complex = complex(*beams.origin)
        if moves is not None:
            angles, turns = angles + moves.yaws[order], _directions(moves.yaws[order])
            self._origins = moves.places[order] + turns * self._origins
        self._ways = _directions(angles)
        # A robot that turns or drives during the sweep opens a gap where the sweep began.
        widths = angles[after] - angles
        widths[-1] += math.tau
        widths = np.maximum(widths, 1e-12)
        if (closest := smallest(widths[:-1])) > _WIDEST or closest * _USEFUL > thinnest:
            raise Refusal(
                "bad_scan",
                f"the beams are {np.degrees(closest):.3g} degrees apart, and would miss "
                f"an obstacle as thin as free_space.thinnest ({thinnest:g} m)",
            )
        if isinstance(self._origins, complex):
            depths, is_in_view = _free_depths(ranges, ranges[after], widths, thinnest)
            self._lengths = np.minimum(depths, depths[previous])
        else:  # each beam begins some way ahead of the one before, and passes by its origin
            shifts = (self._origins[after] - self._origins) * self._ways.conj()
            ahead, angles = shifts.real, np.maximum.accumulate(angles)
            apart = np.maximum(shifts.imag - np.minimum(ahead, 0.0) * 2 * _CORNER * widths, 0.0)
            depths, is_in_view = _free_depths(
                ranges, ranges[after] + ahead, widths, thinnest - apart
            )
            depths -= apart / 2
            self._lengths = np.maximum(np.minimum(depths, (depths - ahead)[previous]), 0.0)
        self._depths = np.minimum(self._lengths, self._lengths[after])
        has_hit = is_in_view
        returned = slice(None) if beams.returned is None else beams.returned[order]
        self.is_measured: Array | None = None  # for each gap, whether both beams returned; or all
        if not isinstance(returned, slice):
            self.is_measured = returned & returned[after]
            has_hit = has_hit & (returned | returned[after])
        # An edge is a wall, or a wall's shadow, unless the end of the view has drawn it in.
        self._is_wall = has_hit & is_in_view[after] & is_in_view[previous]
        self._told = np.where(has_hit, np.inf, depths)
        # Turned by this, the first beam lies at -pi and the others at `_angles`.
        self._turn = -cmath.rect(1, -angles.item(0))
        self._angles = angles[1:] - (angles.item(0) + math.pi)
        # `sight` goes by the arc across each gap, which bulges past its chord by less than this.
        self._bulge = 0.002 + thinnest * _WIDEST / 8
        self.nearest_gap = smallest(self._told)  # at which the view ends without a hit
        self._listed = order, returned
        self.hits = (self._origins + ranges * self._ways)[returned]
        self.hit_ranges = ranges[returned]
        self.is_lone = ~(self._is_wall | self._is_wall[previous])[returned]  # of the hits

    def sight(self, points: Array) -> Sight:
        """What the sweep shows in the direction of each complex point of its frame."""
        if isinstance(self._origins, complex):
            gaps = self._gaps(seen := points - self._origins)
            ranges = np.abs(seen)
            return Sight(ranges - self._depths[gaps], ranges, self._told[gaps], gaps)
        # Each beam has an origin of its own: find the gap from the last guess's, and check it.
        gaps = self._gaps(points - self._origins[len(self._origins) // 2])
        for _ in range(2):
            gaps = self._gaps(points - self._origins[gaps])
        seen, after = points - self._origins[gaps], (gaps + 1) % len(self._origins)
        is_between = (seen * self._ways[gaps].conj()).imag > -1e-3
        is_between &= ((points - self._origins[after]) * self._ways[after].conj()).imag < 1e-3
        ranges = np.abs(seen)
        beyond = ranges - self._depths[gaps] * is_between
        return Sight(beyond, ranges, np.where(is_between, self._told[gaps], 0.0), gaps)

    def along_hits(self, beams: Beams, metres: float) -> Array:
        """(2, hits): where each of its beams ended, and so far past its greatest true range."""
        order, returned = self._listed
        ranges = np.array([beams.ranges, beams.ranges + beams.error + metres])[:, order]
        return (self._origins + ranges * self._ways)[:, returned]

    def is_clear_around(self, points: Array, metres: float) -> Array:
        """Whether each point is so far inside what is free, with a return on every beam nearby."""
        found = self.sight(points).beyond < -metres
        local = (points[found, None] - self._origins) * self._ways.conj()
        is_short = self._lengths < local.real + metres
        if self.is_measured is not None:
            is_short |= ~self.is_measured
        is_nearby = (np.abs(local.imag) < metres) & (local.real > -metres)
        found[found] = ~(is_short & is_nearby).any(axis=1)
        return found

    def is_solid(self, gaps: Array) -> Array:
        """Whether each of some gaps ends at a surface that both of its beams measured."""
        return self._is_wall[gaps] & (self.is_measured is None or self.is_measured[gaps])

    def is_near_a_hole(self, points: Array, metres: float, radians: float) -> Array:
        """Whether each point lies within some metres of a sector this wide that has no return.

        The strip that a moving scanner skips at the seam of its sweep is a hole too.
        """
        beams = np.arange(len(self._ways))[self._listed[1]]
        if not len(beams):
            return np.ones(len(points), dtype=bool)
        angles = np.append(-math.pi, self._angles)[beams]
        origins = np.broadcast_to(self._origins, self._ways.shape)[beams]
        widths = np.diff(angles, append=angles[0] + math.tau).clip(0)
        shifts = np.roll(origins, -1) - origins
        is_hole = (widths > radians) | (np.abs(shifts) > SPACING / 2)
        halves, shifts = widths[is_hole] / 2, shifts[is_hole] / 2
        seen = points[:, None] - (origins[is_hole] + shifts)
        aside = np.abs(np.angle(seen / (self._ways[beams[is_hole]] * np.exp(1j * halves)))) - halves
        apart = np.abs(seen) * np.sin(aside.clip(0, math.pi / 2)) - np.abs(shifts)
        return np.asarray((apart < metres).any(axis=1))

    def boundary(self, reach: float) -> tuple[Boundary, Boundary]:
        """Within a distance of the scanner: the edge along obstacles, and that along the unseen."""
        if not len(near := (self._depths < reach).nonzero()[0]):
            return _NOTHING, _NOTHING
        ends = self._origins + np.minimum(self._lengths, reach) * self._ways
        starts, following = ends[near], _neighbours(len(ends))[0][near]
        points, halves, which = along_edges(starts, ends[following] - starts, SPACING)
        whole, is_wall = Boundary(points, halves), self._is_wall[near[which]]
        if np.count_nonzero(is_wall) == len(points):
            return whole, _NOTHING
        return whole.only(is_wall), whole.only(~is_wall)

    def just_outside(self, boundary: Boundary) -> Array:
        """A point beside each piece of its boundary, which no equal sweep shows free."""
        return boundary.points - 1j * self._bulge * _directions(np.angle(boundary.halves))

    def _gaps(self, seen: Array) -> Array:
        """The gap in whose directions each of some vectors lies."""
        turned = seen * self._turn
        return self._angles.searchsorted(np.arctan2(turned.imag, turned.real), side="right")


def _free_depths(
    ranges: Array, following: Array, widths: Array, thinnest: Array | float
) -> tuple[Array, Array]:
    """How far each gap between two beams is free, and whether their shorter range sets that."""
    shorter, in_view = np.minimum(ranges, following), thinnest / widths
    in_view[widths > _WIDEST] = 0.0
    return np.minimum(shorter, in_view) * np.maximum(1 - _CORNER * widths, 0.0), shorter <= in_view


def _directions(angles: Array) -> Array:
    """exp(i angles). Single precision is ten times as quick, and is that of a scanner's angles."""
    single, ways = angles.astype(np.float32), np.empty(len(angles), dtype=complex)
    ways.real, ways.imag = np.cos(single), np.sin(single)
    return ways


@lru_cache(maxsize=16)
def _neighbours(count: int) -> tuple[Array, Array]:
    """The index of each beam's anticlockwise neighbour, and of its clockwise one."""
    ring = np.arange(-1, count + 1)
    ring[-1] = 0
    return ring[2:], ring[:-2]
