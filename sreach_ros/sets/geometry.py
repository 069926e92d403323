"""Point clouds that may be flat, tiny, far from the origin or in mixed units."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sreach_ros.numerics import ROUNDING, Array

_MOST_HULL_POINTS = {1: 10**6, 2: 10**6, 3: 20_000, 4: 6_000, 5: 200}
_BLOCK = 100_000  # products that are held at once
_STARTS, _LONGEST_WALK = 200, 60


@dataclass(frozen=True)
class Frame:
    """Coordinates in the affine hull of some points, in which they spread evenly."""

    centre: Array  # (n,)
    axes: Array  # (dimension, n): point = centre + local @ axes
    inverse: Array  # (n, dimension)

    @classmethod
    def around(cls, points: Array) -> "Frame":
        """The frame of one or more points (count, n)."""
        centre = points.mean(axis=0)
        width = points.max(axis=0) - points.min(axis=0)
        blur = ROUNDING * np.abs(points).max(axis=0)
        varies = width > blur
        per_width = varies / np.where(varies, width, 1.0)
        scaled = (points - centre) * per_width / np.sqrt(len(points))
        _, spread, right = np.linalg.svd(scaled, full_matrices=False)
        real = spread > max(1e-9, float((blur * per_width).max()))
        spread, right = spread[real, None], right[real]
        return cls(centre, right * spread * width, (right / spread * per_width).T)

    @property
    def dimension(self) -> int:
        """The dimension of the affine hull."""
        return len(self.axes)

    def local(self, points: Array) -> Array:
        """The coordinates of points, projected into the hull."""
        return (points - self.centre).dot(self.inverse)


def hull_is_cheap(dimension: int, count: int) -> bool:
    """Whether hulls of this many points, in this dimension and one more, stay small."""
    return count <= _MOST_HULL_POINTS.get(dimension, 0)


def hull(points: Array) -> Any:
    """Qhull's triangulated hull, or None if the points are too degenerate for one."""
    from scipy.spatial import ConvexHull, QhullError

    if points.shape[1] < 2 or len(points) <= points.shape[1] or not np.isfinite(points).all():
        return None
    for options in ("Qt", "QJ"):
        try:
            return ConvexHull(points, qhull_options=options)
        except QhullError:
            continue
    return None


def corners(points: Array) -> Array:
    """The indices of the extreme points, or of all points where a hull is too costly."""
    local = Frame.around(points).local(points)
    if local.shape[1] == 0:
        return np.zeros(1, dtype=int)
    if local.shape[1] == 1:
        return np.array([local.argmin(), local.argmax()])
    outline = hull(local) if hull_is_cheap(local.shape[1], len(local)) else None
    return np.arange(len(points)) if outline is None else outline.vertices


def volume(points: Array) -> float | None:
    """The length, area or volume of the points' hull in its own dimension; None if too costly."""
    frame = Frame.around(points)
    local = frame.local(points)
    if frame.dimension == 0:
        return 0.0
    stretch = float(np.prod(np.abs(np.diag(np.linalg.qr(frame.axes.T)[1]))))
    if frame.dimension == 1:
        return stretch * float(np.ptp(local))
    outline = hull(local) if hull_is_cheap(frame.dimension, len(points)) else None
    return None if outline is None else stretch * float(outline.volume)


class Location(NamedTuple):
    cones: Array
    weights: Array  # of each cone's edges


class Fan:
    """Simplicial cones that share their faces, and a quick way to the cone that holds a vector.

    `maps` (cones, edges, d) give a vector's weights on each cone's edges, and `neighbours` the
    cone opposite each edge, or -1. The right cone has the highest of the linear `scores`.
    """

    def __init__(self, maps: Array, neighbours: Array, scores: Array) -> None:
        self._maps, self._neighbours, self._scores = maps, neighbours, scores
        self._starts = np.arange(0, len(maps), max(1, len(maps) // _STARTS))
        self._first_scores = np.ascontiguousarray(scores[self._starts].T)

    def locate(self, vectors: Array) -> Location:
        """The cone of each vector (count, d), by walking from a near one, and its weights there."""
        cones = self._starts[best_columns(vectors, self._first_scores)]
        weights = np.empty((len(vectors), self._maps.shape[1]))
        walking, lost = np.arange(len(vectors)), []
        for _ in range(_LONGEST_WALK):
            here = cones.take(walking)
            weights[walking] = found = self._weights(here, vectors.take(walking, axis=0))
            worst = found.argmin(axis=1)
            outside = found[np.arange(len(found)), worst] < -1e-9
            walking, beyond = walking[outside], self._neighbours[here[outside], worst[outside]]
            lost.append(walking[beyond < 0])
            cones[walking], walking = beyond, walking[beyond >= 0]
            if len(walking) * len(self._maps) < _BLOCK // 4:
                break
        rest = np.concatenate([*lost, walking])
        cones[rest] = best_columns(vectors[rest], self._scores.T)
        weights[rest] = self._weights(cones[rest], vectors[rest])
        return Location(cones, weights)

    def _weights(self, cones: Array, vectors: Array) -> Array:
        return np.einsum("ijk,ik->ij", self._maps.take(cones, axis=0), vectors)


def best_columns(vectors: Array, columns: Array) -> Array:
    """For each vector, the column with which its product is largest, in bounded memory."""
    size = 1 + _BLOCK // columns.shape[1]
    parts = (vectors[i : i + size].dot(columns) for i in range(0, max(len(vectors), 1), size))
    return np.concatenate([part.argmax(axis=1) for part in parts])


def renumbered(neighbours: Array, kept: Array) -> Array:
    """The neighbours among the facets that a mask keeps; -1 for the others."""
    return np.where(kept, np.cumsum(kept) - 1, -1)[neighbours[kept]]
