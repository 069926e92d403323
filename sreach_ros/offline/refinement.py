"""Where an inner hull falls furthest short of the half-spaces around it."""

from typing import Any, NamedTuple

import numpy as np

from sreach_ros.numerics import Array
from sreach_ros.sets.geometry import Fan, Frame, best_columns, hull, renumbered

MANY = 200  # vertices; beyond, a round costs so much that it should try more directions
_FEW = 2_000_000  # products of a direction and a point that are quicker done than avoided


class Facets(NamedTuple):
    normals: Array
    gaps: Array  # as shares of the width


def open_facets(states: Array, directions: Array) -> Facets | None:
    """The inner hull's normals, the most promising first, and their gaps to the outer bound.

    Each state is the furthest one along the direction in the same row.
    """
    frame = Frame.around(states)
    if frame.dimension < states.shape[1] or (inner := hull(frame.local(states))) is None:
        return None
    local = inner.points
    outward = directions.dot(frame.axes.T)
    outward /= np.linalg.norm(outward, axis=1, keepdims=True)
    polar = hull(outward / _reach(outward, local)[:, None])
    if polar is None or polar.equations[:, -1].max() > -1e-9:
        return None
    normals = inner.equations[:, :-1]
    outer = _outer_reach(normals, polar)
    gaps = np.maximum(outer + inner.equations[:, -1], 0.0)
    areas = np.abs(np.linalg.det(local[inner.simplices]) / inner.equations[:, -1])
    order = np.argsort(-gaps * areas, kind="stable")
    widths = outer + _reach(-normals, local[:: 1 + len(local) // 300])  # a little short at worst
    return Facets(normals[order].dot(frame.inverse.T), (gaps / widths)[order])


def _reach(directions: Array, points: Array) -> Array:
    return np.einsum("ij,ij->i", directions, points[best_columns(directions, points.T)])


def _outer_reach(directions: Array, polar: Any) -> Array:
    """`_reach` for the corners of the outer bound, which are the facets of its polar."""
    corners = polar.equations[:, :-1] / -polar.equations[:, -1:]
    if len(directions) * len(corners) < _FEW:
        return _reach(directions, corners)
    edges = polar.points[polar.simplices].transpose(0, 2, 1)
    solid = np.abs(np.linalg.det(edges)) > 1e-15
    fan = Fan(np.linalg.inv(edges[solid]), renumbered(polar.neighbors, solid), corners[solid])
    return np.einsum("ij,ij->i", directions, corners[solid][fan.locate(directions).cones])


def unlike(normals: Array, states: Array, count: int) -> Array:
    """The first normals, passing over those so like an earlier one that they would meet it."""
    from scipy.spatial import cKDTree

    if count <= 0:
        return normals[:0]
    normals, (size, dimension) = (
        normals[: 4 * count + (2 * len(states) if len(states) > MANY else 0)],
        states.shape,
    )
    local = normals.dot(np.linalg.qr(states - states.mean(axis=0))[1].T)
    local /= np.linalg.norm(local, axis=1, keepdims=True)
    spacing = size ** (-1 / (dimension - 1)) * (0.02 if dimension == 2 else 0.5)
    tree, passed, chosen = cKDTree(local), np.zeros(len(local), dtype=bool), []
    for index in range(len(local)):
        if not passed[index]:
            chosen.append(index)
            if len(chosen) == count:
                break
            passed[tree.query_ball_point(local[index], spacing)] = True
    return normals[chosen]
