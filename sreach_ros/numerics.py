"""The array type and the rounding tolerance that the whole package shares."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dpotrf

Array = NDArray[Any]

# A sum may be off by this share of the magnitudes added up. No certificate allows more.
ROUNDING = 32 * float(np.finfo(float).eps)
LARGEST = 1e100  # anything larger is absurd, and its square could overflow
_TINY = 1e-300


def is_sane(values: Array) -> bool:
    """Whether no value is NaN, infinite or absurdly large."""
    return bool(np.abs(values).max(initial=0.0) <= LARGEST)


def smallest(values: Array) -> float:
    """`values.min()` as a float, in a third of the time for the short arrays of a cycle."""
    return values.item(values.argmin())


def largest(values: Array) -> float:
    """`values.max()`, likewise."""
    return values.item(values.argmax())


def null_space(matrix: Array, tolerance: float = 1e-9) -> Array:
    """Orthonormal columns that span what a matrix with entries of order one maps to zero."""
    _, singular, right = np.linalg.svd(matrix, full_matrices=len(matrix) < matrix.shape[1])
    return right[int(np.sum(singular > tolerance)) :].T


def square_root(covariance: Array) -> Array:
    """A factor L with L L' = covariance, for singular matrices and mixed units too.

    It is the symmetric root of the correlation matrix, which is unique, so seeded draws
    through it agree from machine to machine.
    """
    spread = np.sqrt(np.maximum(covariance.diagonal(), 0.0))
    if np.count_nonzero(covariance) == np.count_nonzero(spread):
        return np.diag(spread)
    unit = np.where(spread > 0, spread, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(unit, unit))
    values[values < ROUNDING * values[-1]] = 0.0
    return spread[:, None] * ((vectors * np.sqrt(values)) @ vectors.T)


def covariance_fault(matrix: Array) -> str:
    """Why a square matrix is no covariance, or an empty string. Units do not matter."""
    if not np.isfinite(matrix).all():
        return "has an entry that is not finite"
    if _has_a_cholesky_factor(matrix):  # the usual case, and far quicker than what follows
        return ""
    variances = np.diag(matrix)
    if (variances < 0).any():
        return f"has a negative variance, {variances.min():g}"
    scale = np.outer(np.sqrt(variances), np.sqrt(variances))
    skewed = np.argwhere(np.abs(matrix - matrix.T) > 1e-6 * scale)
    if len(skewed):
        i, j = skewed[0]
        return f"is not symmetric: [{i}][{j}] is {matrix[i, j]:g}, [{j}][{i}] is {matrix[j, i]:g}"
    if (np.abs(matrix) > (1 + 1e-6) * scale).any() or np.linalg.eigvalsh(
        matrix / np.where(scale > 0, scale, 1.0)
    )[0] < -1e-6:
        return "is not positive semidefinite"
    return ""


def _has_a_cholesky_factor(matrix: Array) -> bool:
    lifted = np.array(matrix, dtype=float, order="C")
    if lifted.tolist() != lifted.T.tolist():
        spread = np.sqrt(np.abs(lifted.diagonal()))
        if (np.abs(lifted - lifted.T) > 1e-6 * spread * spread[:, None]).any():
            return False
    lifted.ravel()[:: len(matrix) + 1] += _TINY  # so that a state without any error passes
    return bool(dpotrf(lifted, overwrite_a=True)[1] == 0)
