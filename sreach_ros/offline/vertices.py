"""Which boundary points to ask for: the paper's rays, or adaptive support points."""

import math
from typing import NamedTuple

import numpy as np

from sreach_ros.model.settings import Settings
from sreach_ros.numerics import Array
from sreach_ros.offline.refinement import MANY, open_facets, unlike
from sreach_ros.offline.region import Region
from sreach_ros.sets.geometry import Frame, hull, hull_is_cheap


class Outline(NamedTuple):
    """The boundary points of a set."""

    y: Array  # (count, size)
    note: str = ""  # for the user
    gap: float | None = None  # how far the set may reach beyond them, over its width


def most_vertices(settings: Settings, free: int) -> int:
    """How many vertices a set with this many free states can get."""
    if settings.rays is None:
        return settings.vertices or (2 if free < 2 else 32 if free == 2 else max(256, 2 * free))
    rays = settings.rays if isinstance(settings.rays, int) else len(settings.rays)
    return min(settings.vertices or 2 * rays, rays * (2 if settings.anchor == "both" else 1))


def ray_points(region: Region, settings: Settings) -> Outline:
    """The ends of the rays from each anchor, and a note if a given anchor was of no use."""
    anchors, note = [], ""
    if not isinstance(settings.anchor, str):
        given = region.given_anchor(np.array(settings.anchor))
        if given is None:
            note = "the given anchor is outside this set, so the Chebyshev anchor was used"
        else:
            anchors.append(given)
    if note or settings.anchor in ("chebyshev", "both"):
        anchors.append(region.chebyshev_anchor())
    if settings.anchor in ("max_probability", "both"):
        anchors.append(region.safest_anchor())
    directions = _ray_directions(region, settings)
    if not len(directions):
        return Outline(np.array(anchors), note)
    points = np.concatenate([region.rays(anchor, directions) for anchor in anchors])
    if len(points) > (settings.vertices or len(points)):
        points = points[_spread_out(_whitened(points, region), settings.vertices or 0)]
    return Outline(points, note)


def support_points(region: Region, settings: Settings, like: Array | None = None) -> Outline:
    """Support points, added where the inner hull is furthest from the outer bound.

    Where a hull is too costly, the gap is the largest seen along the last random directions.
    `like` holds the vertices of a similar set, such as the step before: its facets give many
    good directions at once, which saves rounds of refinement.
    """
    free = region.space.free
    most = most_vertices(settings, free)
    unshape = region.unshape
    axes = np.vstack([unshape, -unshape])
    if like is not None and free > 1 and settings.tolerance is None:
        axes = np.vstack([axes, _facet_normals(region, like, 3 * most // 4 - len(axes))])
    points = region.support(axes[:most])
    directions = axes[: len(points)]
    if free == 1:
        return Outline(points, gap=0.0 if len(points) == 2 and not region.stop.fired else None)
    generator = np.random.default_rng(settings.seed)
    gap, fruitful = None, 1.0  # the share of directions that last gave a new vertex
    kept = _distinct(points, region)
    for _ in range(60):
        room = most - len(kept)
        ranked = open_facets(points[:, :free], directions) if hull_is_cheap(free, most) else None
        if ranked is not None:
            normals, gaps = ranked
            gap = float(gaps.max())
            normals = normals[gaps > max(settings.tolerance or 0.0, 2e-5)]
            count = min(room, max(2 * free, len(kept) // 2))
            if len(kept) > MANY:
                count = math.ceil(1.05 * count / fruitful)
            fresh = unlike(normals, points[kept, :free], count)
        else:
            count = min(room, max(2 * free, len(kept)), 4 * most - len(points))
            fresh = generator.standard_normal((max(count, 0), free)).dot(unshape)
            fresh = _widening(points[kept, :free], fresh) if len(kept) > 4 * free else fresh
        settled = ranked is None and gap is not None and gap < (settings.tolerance or 0.0)
        if settled or not len(fresh) or region.stop():
            break
        found = region.support(fresh)
        if ranked is None:
            gap = _gain(points[:, :free], found[:, :free], fresh[: len(found)])
        points, directions = (
            np.vstack([points, found]),
            np.vstack([directions, fresh[: len(found)]]),
        )
        before, kept = len(kept), _distinct(points, region)
        fruitful = min(max((len(kept) - before) / len(found), 0.25), 1.0)
        if len(kept) > most:
            points, directions, kept = points[: kept[most]], directions[: kept[most]], kept[:most]
    return Outline(points[kept], gap=None if region.stop.fired else gap)


def _ray_directions(region: Region, settings: Settings) -> Array:
    space, free = region.space, region.space.free
    to_state = space.basis[: space.rows.problem.state_size, :free]
    if isinstance(settings.rays, tuple):
        rays = np.array(settings.rays).T
        directions = np.linalg.lstsq(to_state, rays, rcond=None)[0]
        along = np.linalg.norm(to_state.dot(directions), axis=0)
        return directions.T[along > 1e-9 * np.linalg.norm(rays, axis=0)]
    count = settings.rays or 0
    if free == 2:
        angles = 2 * np.pi * np.arange(count) / count
        # The angles are in an orthonormal frame whose first axis is that of y.
        (first, shared), (_, second) = to_state.T.dot(to_state).tolist()
        across = np.sin(angles) / max(second - shared * shared / first, 1e-16 * second) ** 0.5
        return np.array([np.cos(angles) / first**0.5 - shared / first * across, across]).T
    extra = 0 if free == 1 else max(count - 2 * free, 0)
    scattered = np.random.default_rng(settings.seed).standard_normal((extra, free))
    return np.vstack([np.eye(free), -np.eye(free), scattered])[:count].dot(region.shape)


def _facet_normals(region: Region, states: Array, count: int) -> Array:
    """At most `count` normals of the hull of some states, spread over its facets."""
    space, n = region.space, states.shape[1]
    local = np.linalg.lstsq(
        space.basis[:n, : space.free], (states - space.origin[:n]).T, rcond=None
    )
    outline = hull(local[0].T) if hull_is_cheap(space.free, len(states)) else None
    if outline is None or count <= 0:
        return np.zeros((0, space.free))
    normals = outline.equations[:, :-1]
    round_normals = normals.dot(region.shape)
    round_normals /= np.linalg.norm(round_normals, axis=1, keepdims=True)
    return normals[_spread_out(round_normals, count)]


def _whitened(points: Array, region: Region) -> Array:
    return points[:, : region.space.free].dot(region.unshape)


def _distinct(points: Array, region: Region) -> Array:
    """The indices of the points, without those that repeat an earlier one or are no corner."""
    states = _whitened(points, region)
    kept = np.sort(np.unique(np.round(states * 1e4) + 0.0, axis=0, return_index=True)[1])
    if hull_is_cheap(region.space.free, len(kept)) and (inner := hull(states[kept])) is not None:
        return kept[np.sort(inner.vertices)]
    return kept


def _spread_out(states: Array, most: int) -> Array:
    """The indices of at most this many points, each the furthest from those chosen before."""
    if len(states) <= most:
        return np.arange(len(states))
    distance, chosen = np.linalg.norm(states - states.mean(axis=0), axis=1), []
    for index in range(most):
        chosen.append(int(distance.argmax()))
        latest = np.linalg.norm(states - states[chosen[-1]], axis=1)
        distance = np.minimum(distance, latest) if index else latest
    return np.unique(chosen)


def _gain(states: Array, found: Array, directions: Array) -> float:
    """How far new support points reach beyond earlier ones, as a share of the width."""
    along, reach = directions.dot(states.T), np.einsum("ij,ij->i", directions, found)
    beyond = np.maximum(reach - along.max(axis=1), 0.0)
    return float((beyond / np.maximum(reach - along.min(axis=1), 1e-300)).max())


def _widening(states: Array, directions: Array) -> Array:
    """Random directions, whitened by the spread of the points found so far."""
    frame = Frame.around(states)
    if frame.dimension < states.shape[1]:
        return directions
    left, _, right = np.linalg.svd(directions, full_matrices=False)
    return left.dot(right).dot(frame.inverse.T)
