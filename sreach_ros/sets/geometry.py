"""Point clouds that may be flat, tiny, far from the origin or in mixed units."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sreach_ros.numerics import ROUNDING, Array

_MOST_HULL_POINTS = {1: 10**6, 2: 10**6, 3: 20_000, 4: 6_000, 5: 200}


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
