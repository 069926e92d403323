"""Small dense systems, through LAPACK itself: NumPy's wrappers take longer than the work."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgelsy, dgesv, dsyevd

from sreach_ros.numerics import ROUNDING, Array


def solve_gram(matrix: Array, right: Array, ridge: float) -> Array:
    """The x with (matrix' matrix + ridge I) x = right."""
    gram = matrix.T.dot(matrix)
    diagonal = gram.ravel()[:: len(gram) + 1]
    diagonal += 1e-12 * diagonal + ridge
    return dgesv(gram, right)[2]


def least_squares(matrix: Array, right: Array) -> Array:
    """The shortest x among those that bring matrix @ x closest to a vector."""
    rows, size = matrix.shape
    if rows < size:
        return np.linalg.lstsq(matrix, right, rcond=None)[0]
    pivots = np.zeros(size, dtype=np.int32)
    return dgelsy(matrix, right, pivots, rows * ROUNDING, 40 * (size + 1))[1][:size]


class Roots(NamedTuple):
    root: Array
    inverse: Array


def roots(symmetric: Array) -> Roots:
    """The square root of a positive matrix, and the inverse of that."""
    values, vectors, _ = dsyevd(symmetric)
    radii = np.sqrt(np.maximum(values, 1e-16 * values[-1]))
    return Roots(root=(vectors * radii).dot(vectors.T), inverse=(vectors / radii).dot(vectors.T))
