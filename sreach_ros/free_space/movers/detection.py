"""Which hits of a sweep have moved: those in a place that an earlier sweep saw free all round.

All is in the odometry's frame. A wall has no free space behind it, and a pose that is a little off
does not put it there, so the test asks for a margin along the beam and to either side of it.
"""

import cmath
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from sreach_ros.free_space.beams import Beams
from sreach_ros.free_space.open_space import Seen
from sreach_ros.numerics import Array

_AGES = 0.0, 0.25, 0.6, 1.0  # seconds back, of the sweeps that a new one is compared with
_PAST, _ASIDE = 0.1, 0.08  # metres that must have been free behind a hit, and either side of it
_TURN_ERROR = 0.15  # of the turn between two sweeps
_NO_RETURN = 0.7  # of its range, that a beam without a return shows to be free of people,
_STEADY = 3  # once so many sweeps in a row have had none there
_BINS, _WIDEST = 720, 90  # around the sensor, and to either side of a hit
_BIN = math.tau / _BINS
_EDGES = _BIN * np.arange(_BINS) - math.pi
_UNSEEN_GAP = 0.1  # radians between two beams
_JOINED, _BODY = 0.15, 0.8  # metres between the hits of one thing, and across one person
_SHINS = 0.06, 0.42  # metres across one, at least, and across two side by side


class Sighting(NamedTuple):
    """The hits (count,) of one sweep that may belong to a mover."""

    time: float  # of the sweep's middle
    points: Array
    is_fresh: Array  # whether each has moved; the others lie on something of a person's size
    delays: Array | None  # seconds from `time` to each, unless all are 0
    shins: Array  # (any,): the middle of each thing that may be a leg, or two


class _View(NamedTuple):
    """A sweep, as the depth that was free in each direction."""

    time: float
    origin: complex
    turned: float  # the integral of |w| so far
    depths: Array  # (_BINS + 2 _WIDEST,), which wrap around


class MotionDetector:
    """For one sensor's sweeps, in order."""

    def __init__(self) -> None:
        self._views: list[_View] = []  # oldest first
        self._open = deque([np.zeros(_BINS)] * _STEADY, maxlen=_STEADY)  # with no return as free

    def detect(self, seen: Seen, beams: Beams, reach: float) -> Sighting:
        """Compare a sweep, within a distance of its sensor, with those before it."""
        first, last = seen.fix, seen.last
        time, (ends, origin, delays) = (first.time + last.time) / 2, _placed(seen, beams)
        is_hit = beams.ranges < reach
        which = (is_hit if beams.returned is None else is_hit & beams.returned).nonzero()[0]
        if len(which) > 1 and abs(ends[which[0]] - ends[which[-1]]) < _JOINED:
            cut = 1 + np.abs(np.diff(ends[which])).argmax()  # so that no thing lies on the seam
            which = np.concatenate([which[cut:], which[:cut]])
        points, error = ends[which], beams.error
        margins = _PAST + (error[which] if isinstance(error, np.ndarray) else error) / 2
        is_fresh = self._were_free(points, margins, time, last.turned)
        kept, shins = _bodies(points, is_fresh, which, beams)
        self._views = [each for each in self._views if each.time > time - _AGES[-1] - 0.05]
        self._views.append(_View(time, origin, first.turned, self._depths(ends - origin, beams)))
        delays = None if delays is None else delays[which[kept]]
        return Sighting(time, points[kept], is_fresh[kept], delays, shins)

    def _depths(self, ends: Array, beams: Beams) -> Array:
        """`_View.depths`. A dark or slanted thing returns some sweeps' beams and not others'."""
        angles, ranges = np.arctan2(ends.imag, ends.real), np.abs(ends)
        returned = True if beams.returned is None else beams.returned
        depths = _binned(angles, ranges * returned)
        if beams.returned is None:
            self._open.append(depths)
        else:
            self._open.append(_binned(angles, np.where(returned, ranges, _NO_RETURN * ranges)))
            depths = np.maximum(depths, np.min(self._open, axis=0))
        return np.concatenate([depths[-_WIDEST:], depths, depths[:_WIDEST]])

    def _were_free(
        self, points: Array, margins: Array | float, time: float, turned: float
    ) -> Array:
        found = np.zeros(len(points), dtype=bool)
        if not (self._views and len(points)):
            return found
        times = np.array([view.time for view in self._views])
        picked = set(np.abs(time - times[:, None] - _AGES).argmin(axis=0).tolist())
        views = [self._views[index] for index in sorted(picked)]
        seen = points - np.array([view.origin for view in views])[:, None]
        depths, ranges = np.concatenate([view.depths for view in views]), np.abs(seen)
        bins = (np.arctan2(seen.imag, seen.real) / _BIN + (_BINS / 2 + _WIDEST)).astype(int)
        bins += len(views[0].depths) * np.arange(len(views))[:, None]
        needed = ranges + margins
        rows, columns = tried = (depths[bins] > needed).nonzero()
        if len(rows):
            slips = _TURN_ERROR * (turned - np.array([view.turned for view in views]))
            angles = _ASIDE / np.maximum(ranges[tried], _ASIDE) + slips[rows]
            aside = np.minimum(angles / _BIN + 2, _WIDEST - 2).astype(int)
            windows = np.column_stack([bins[tried] - aside, bins[tried] + aside + 1])
            least = np.minimum.reduceat(depths, windows.ravel())[::2]
            found[columns[least > needed[tried]]] = True
        return found


def _placed(seen: Seen, beams: Beams) -> tuple[Array, complex, Array | None]:
    """The beams' ends, the sensor in the middle of the sweep, and each beam's time from then."""
    first, last, mount = seen.fix, seen.last, complex(*beams.origin)
    origin = (first.place + last.place) / 2 + mount * cmath.rect(1, (first.yaw + last.yaw) / 2)
    if beams.times is None or last.time <= first.time:
        return origin + beams.ranges * np.exp(1j * (beams.bearings + first.yaw)), origin, None
    delays = beams.times - (beams.times.min() + beams.times.max()) / 2
    shares = delays / (last.time - first.time)
    angles = beams.bearings + (first.yaw + last.yaw) / 2 + shares * (last.yaw - first.yaw)
    starts = origin + shares * (last.place - first.place)
    return starts + beams.ranges * np.exp(1j * angles), origin, delays


def _binned(angles: Array, ranges: Array) -> Array:
    """(_BINS,): the depth that some beams show to be free, between each two of `_EDGES`."""
    order = angles.argsort(kind="stable")
    order = np.concatenate([order[-1:], order, order[:1]])
    angles, ranges = angles[order], ranges[order]
    angles[0], angles[-1] = angles[0] - math.tau - 1e-9, angles[-1] + math.tau
    gaps = np.minimum(ranges[:-1], ranges[1:]) * (angles[1:] - angles[:-1] < _UNSEEN_GAP)
    return np.minimum.reduceat(gaps, angles.searchsorted(_EDGES, side="right") - 1)


def _bodies(points: Array, is_fresh: Array, which: Array, beams: Beams) -> tuple[Array, Array]:
    """Whether each hit is fresh or on something of a person's size; and `Sighting.shins`.

    `which` are the hits' beams. A run of hits must stand before what is beside it, which a piece
    of wall between two shadows does not.
    """
    if not len(points):
        return is_fresh, points
    cuts = (np.abs(points[1:] - points[:-1]) > _JOINED).nonzero()[0]
    firsts, lasts = np.concatenate([[0], cuts + 1]), np.concatenate([cuts, [len(points) - 1]])
    ranges, left, right, counts = beams.ranges, which[firsts], which[lasts], lasts - firsts + 1
    sides = [  # two beams must pass, since a single one may be noise
        np.minimum(ranges.take(end + way, mode="wrap"), ranges.take(end + 2 * way, mode="wrap"))
        > ranges[end] + _JOINED / 2
        for end, way in ((left, -1), (right, 1))
    ]
    widths = np.abs(points[lasts] - points[firsts]) * counts / np.maximum(counts - 1, 1)
    is_shin = sides[0] & sides[1] & (widths > _SHINS[0]) & (widths < _SHINS[1])
    shins = (np.add.reduceat(points, firsts) / counts)[is_shin]
    return is_fresh | ((sides[0] | sides[1]) & (widths < _BODY)).repeat(counts), shins
