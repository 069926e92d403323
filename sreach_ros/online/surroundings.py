"""Where a state lies relative to the stored sets: its margin, or the nearest certified state."""

from collections.abc import Callable

import numpy as np

from sreach_ros.numerics import Array
from sreach_ros.online.weights import solve_quietly, weight_solver
from sreach_ros.sets.geometry import Frame, hull, hull_is_cheap


def nearest_state(
    vertices: Array, heights: Array, needed: float, state: Array, passes: Callable[[Array], bool]
) -> Array | None:
    """The closest blend of vertices whose heights average `needed`, checked by `passes`."""
    from scipy import sparse

    if heights.max() < needed:
        return None
    count, n = vertices.shape
    centre = vertices.mean(axis=0)
    size = float(np.abs(vertices - centre).max()) or 1.0
    target = (state - centre) / size
    # The variables are the weights, then the blended state.
    rows = sparse.bmat(
        [
            [(vertices - centre).T / size, -sparse.identity(n)],
            [np.array([np.ones(count), heights - needed]), None],
            [sparse.identity(count), None],
        ]
    )
    far = max(1.0, float(np.abs(target).max()))
    solver = weight_solver(
        sparse.diags(np.append(np.zeros(count), np.ones(n) / far)),
        np.append(np.zeros(count), -target / far),
        rows,
        np.concatenate([np.zeros(n), [1.0, 0.0], np.zeros(count)]),
        np.concatenate([np.zeros(n), [1.0], np.full(count + 1, np.inf)]),
    )
    weights = np.maximum(solve_quietly(solver)[:count], 0.0)
    if not 0.5 < weights.sum() < 2:
        return None
    found, inner = weights.dot(vertices) / weights.sum(), vertices[heights >= needed].mean(axis=0)
    for pull in (0.0, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 0.1, 0.5, 1.0):
        if passes(candidate := found + pull * (inner - found)):
            return candidate
    return None


def margin(vertices: Array, state: Array) -> float | None:
    """The distance from a state to the boundary of a hull, within the hull's own plane.

    It is 0 for a state on or outside the boundary, and None where a hull is too costly.
    """
    frame = Frame.around(vertices)
    local, here = frame.local(vertices), frame.local(state)
    off_plane = np.abs(frame.centre + here.dot(frame.axes) - state)
    if frame.dimension == 0 or (off_plane > 1e-9 * np.abs(vertices).max(axis=0) + 1e-12).any():
        return 0.0
    if frame.dimension == 1:
        equations = np.array([[1.0, -local.max()], [-1.0, local.min()]])
    elif hull_is_cheap(frame.dimension, len(local)) and (outline := hull(local)) is not None:
        equations = outline.equations
    else:
        return None
    normals = equations[:, :-1]
    stretch = np.linalg.norm(normals.dot(np.linalg.pinv(frame.axes).T), axis=1)
    return max(float((-(normals.dot(here) + equations[:, -1]) / stretch).min()), 0.0)
