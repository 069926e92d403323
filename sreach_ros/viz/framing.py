"""Choosing what to show of sets that nearly fill the tube, or nearly coincide."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from shapely.geometry import LineString, MultiPoint, Point

from sreach_ros.numerics import Array
from sreach_ros.sets.reach_sets import ReachSets
from sreach_ros.viz.view import View

_FULL = 0.97  # of the tube's area: a set this large looks like the tube
_OUTWARDS = 0.8  # of the way from the middle of the tube to its bounds
_MOST_PLANES = 6
_CLOSE = 0.01  # of the picture's size: outlines this near each other look like one


def telling_view(sets: ReachSets, view: View, step: int) -> View:
    """`view`, unless it is a projection that the sets fill; then a slice that they do not."""
    found = [polytope.vertices for polytope in sets.stored(step) if not polytope.is_empty]
    if view.through is not None or not view.others or not found:
        return view

    def filled(candidate: View) -> float:
        tube = _area(candidate.of_set(sets.problem.tube[step]))
        return _area(candidate.of_vertices(found[-1])) / tube if tube else 0.0

    if filled(view) < _FULL:
        return view
    return next((other for other in _slices(view, step) if 0 < filled(other) < _FULL), view)


def _slices(view: View, step: int) -> Iterator[View]:
    """The same plane with the other states far out, such as at speed; then other planes."""
    fixed, tube = view.problem.fixed_states, view.problem.tube[step]
    middle = np.where(np.isnan(fixed), tube.middle, fixed)
    for bound in reversed(tube.bounding_box):
        away = np.where(np.isnan(fixed) & np.isfinite(bound), bound - middle, 0.0)
        yield replace(view, through=middle + _OUTWARDS * away)
    free = [index for index in view.others if np.isnan(fixed[index])]
    for index in free[:_MOST_PLANES]:
        yield replace(view, plane=[view.plane[0], index], through=middle)


def _area(ring: Array) -> float:
    return float(MultiPoint(ring.tolist()).convex_hull.area) if len(ring) else 0.0


def close_up(wide: Array, narrow: Array) -> Array | None:
    """The corners (2, 2) of a window that tells two outlines apart, if they need one."""
    if min(len(wide), len(narrow)) < 4:
        return None
    size = np.ptp(wide, axis=0)
    inner = LineString(narrow / size)
    gaps = [inner.distance(Point(corner)) for corner in wide / size]
    if not 1e-3 * _CLOSE < max(gaps) < _CLOSE:
        return None
    return wide[np.argmax(gaps)] + 3 * max(gaps) * np.array([-size, size])
