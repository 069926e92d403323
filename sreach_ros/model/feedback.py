"""The gain K of u = U + K (x - mean), which all plans share."""

import numpy as np

from sreach_ros.model.dynamics import is_constant
from sreach_ros.numerics import Array, is_sane
from sreach_ros.text.fields import Field


def read_feedback(field: Field, A: Array, B: Array) -> Array | None:
    """The `feedback` section as a gain for each step (N, m, n); None for open-loop plans."""
    if not field:
        return None
    horizon, n, m = B.shape
    field.mapping("gain", "lqr")
    if not m:
        raise field.error("is given, but the dynamics have no B")
    if bool(field["gain"]) == bool(field["lqr"]):
        raise field.error("expected either `gain` or `lqr`")
    if field["gain"]:
        return field["gain"].matrix(m, n, horizon)
    weights = field["lqr"].mapping("Q", "R")
    Q, R = _weight(weights["Q"], n), _weight(weights["R"], m)
    if np.linalg.eigvalsh(R)[0] <= 0:
        raise weights["R"].error("expected a positive definite matrix")
    try:
        with np.errstate(all="ignore"):
            gains = _lqr(A, B, Q, R)
    except ValueError:
        gains = np.array(np.nan)
    if not is_sane(gains):
        raise weights.error(
            "no gain stabilises these dynamics: an unstable state is out of the inputs' reach, "
            "or has no weight in Q"
        )
    return gains


def _weight(field: Field, size: int) -> Array:
    """A matrix, its diagonal, or one number for the whole diagonal."""
    if field.array().ndim == 2:
        return field.covariance(size)
    return Field(np.diag(field.vector(size)), field.origin, field.place).covariance(size)


def horizon_gains(A: Array, B: Array, Q: Array, R: Array) -> Array:
    """LQR gains for the horizon, ending in Q. Constant dynamics keep the first at every step.

    Unlike the steady gain, these exist for any dynamics, and fade to nothing with Q.
    """
    cost, gains = Q, []
    for step in reversed(range(len(A))):
        gains.append(_gain(A[step], B[step], R, cost))
        closed = A[step] + B[step] @ gains[-1]
        cost = Q + gains[-1].T @ R @ gains[-1] + closed.T @ cost @ closed
    return np.array([gains[-1]] * len(A) if is_constant(A) and is_constant(B) else gains[::-1])


def _lqr(A: Array, B: Array, Q: Array, R: Array) -> Array:
    """The steady gain of constant dynamics; otherwise the gains for the horizon."""
    if not (is_constant(A) and is_constant(B)):
        return horizon_gains(A, B, Q, R)
    from scipy.linalg import solve_discrete_are

    steady = _gain(A[0], B[0], R, cost=solve_discrete_are(A[0], B[0], Q, R))
    return np.broadcast_to(np.ascontiguousarray(steady), (len(A), *steady.shape))


def _gain(A: Array, B: Array, R: Array, cost: Array) -> Array:
    return -np.linalg.solve(R + B.T @ cost @ B, B.T @ cost @ A)
