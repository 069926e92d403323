"""Polygons in the plane of two states."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely.wkt
from shapely.geometry import Polygon, shape
from shapely.validation import explain_validity

from sreach_ros import limits
from sreach_ros.errors import SreachError
from sreach_ros.model.polyhedron import Polyhedron
from sreach_ros.numerics import ROUNDING, Array
from sreach_ros.text.fields import Field
from sreach_ros.text.files import read_text, user_path

GEOMETRY_FILES = (".wkt", ".txt", ".json", ".geojson")
SOURCES = ("points", "wkt", "geojson")


class HalfPlanes(NamedTuple):
    """normals @ point <= offsets, in the plane."""

    normals: Array  # (count, 2)
    offsets: Array  # (count,)


def read_polygon(field: Field, names: Sequence[str]) -> Polyhedron:
    """The states in which a disc of `radius` lies inside a convex polygon."""
    field.mapping("states", "radius", *SOURCES)
    plane, given = read_plane(field["states"], names), [key for key in SOURCES if field[key]]
    if len(given) != 1:
        raise field.error(f"expected one of {', '.join(SOURCES)}")
    source = field[given[0]]
    corners = source.matrix(None, 2) if given == ["points"] else _outline(source, given[0])
    normals, offsets = convex_edges(source, corners)
    radius = read_radius(field["radius"])
    if radius and Polygon(corners - corners.mean(axis=0)).buffer(-radius).is_empty:
        raise field["radius"].error(f"a disc of radius {radius:g} does not fit in the polygon")
    return lifted(HalfPlanes(normals, offsets - radius), plane, len(names))


def read_plane(field: Field, names: Sequence[str]) -> list[int]:
    """The places of the two states that a field names."""
    if not field and len(names) == 2:
        return [0, 1]
    given = [entry.text() for entry in field.items()] if field else []
    if len(given) != 2 or given[0] == given[1] or not set(given) <= set(names):
        found = f", found {', '.join(given)}" if given else ""
        raise field.error(f"expected two different states among {', '.join(names)}{found}")
    return [list(names).index(name) for name in given]


def read_radius(field: Field) -> float:
    """The robot's radius, by default 0."""
    if field and field.number() < 0:
        raise field.expected("0 or more")
    return field.number() if field else 0.0


def read_geometry(field: Field, kind: str) -> Any:
    """The Shapely geometry in WKT or GeoJSON, given in place or as a file name."""
    value = field.value
    if isinstance(value, str) and value.lower().endswith(GEOMETRY_FILES):
        if field.origin.folder is None:
            raise field.expected("the geometry (only a problem file on disk can name other files)")
        try:
            value = read_text(field.origin.folder / user_path(value), limits.PROBLEM_BYTES)
        except SreachError as cause:
            raise field.error(str(cause)) from None
    try:
        if kind == "wkt" and value.upper().count("COLLECTION") > limits.NESTING:
            raise ValueError("it has too many parts")
        with np.errstate(all="ignore"):
            geometry = shapely.wkt.loads(value) if kind == "wkt" else _from_geojson(value)
    except Exception as cause:  # Shapely's types for malformed input vary with its version
        reason = (str(cause) or "it is malformed").splitlines()[0]
        raise field.error(f"is not a polygon in {kind.upper()}: {reason}") from None
    if len(getattr(geometry, "geoms", ())) == 1:
        geometry = geometry.geoms[0]
    return geometry


def _outline(field: Field, kind: str) -> Array:
    """The corners of the one polygon, which has no holes, in WKT or GeoJSON."""
    geometry = read_geometry(field, kind)
    if geometry.geom_type != "Polygon" or geometry.is_empty:
        found = "an empty one" if geometry.is_empty else f"a {geometry.geom_type}"
        raise field.error(f"expected one polygon, found {found}")
    if len(geometry.interiors):
        x, y = geometry.interiors[0].coords[0][:2]
        raise field.error(f"is not convex: it has a hole at ({x:.9g}, {y:.9g})")
    corners = np.array(geometry.exterior.coords)[:, :2]
    return Field(corners, field.origin, field.place).matrix(None, 2)


def _from_geojson(value: Any) -> Any:
    value = json.loads(value) if isinstance(value, str) else value
    if value["type"] == "FeatureCollection":
        if len(value["features"]) != 1:
            raise ValueError(f"it has {len(value['features'])} features; expected one")
        value = value["features"][0]
    value = value["geometry"] if value["type"] == "Feature" else value
    return shape({"type": value["type"], "coordinates": _floats(value["coordinates"])})


def _floats(value: Any) -> Any:
    return [_floats(item) for item in value] if isinstance(value, list | tuple) else float(value)


def convex_edges(field: Field, corners: Array) -> HalfPlanes:
    """The unit normals and offsets of a polygon's edges, checked to be convex."""
    if len(corners) > limits.HALF_SPACES:
        raise field.error(f"has more corners than the limit of {limits.HALF_SPACES}")
    blur = ROUNDING * np.abs(corners).max()
    numbers = np.flatnonzero(np.abs(np.roll(corners, -1, axis=0) - corners).max(axis=1) > blur)
    corners = corners[numbers]
    if len(corners) < 3 or not (polygon := Polygon(corners)).convex_hull.area:
        raise field.error("expected three or more corners that are not on one line")
    if not polygon.exterior.is_simple:
        raise field.error(f"is not convex: its edges cross ({explain_validity(polygon)})")
    edges = np.roll(corners, -1, axis=0) - corners
    lengths = np.linalg.norm(edges, axis=1)
    normals = edges[:, ::-1] * ([1, -1] if polygon.exterior.is_ccw else [-1, 1]) / lengths[:, None]
    dent = np.einsum("ij,ij->i", np.roll(normals, 1, axis=0), edges)
    for index in np.flatnonzero(dent > blur * (1 + lengths / np.roll(lengths, 1))):
        x, y = corners[index]
        raise field.error(
            f"is not convex at corner {numbers[index]}, ({x:.9g}, {y:.9g}); give a convex part "
            "of it, a corridor, or use free_space"
        )
    return HalfPlanes(normals + 0.0, np.einsum("ij,ij->i", normals, corners))


def lifted(sides: HalfPlanes, plane: list[int], size: int) -> Polyhedron:
    """Half-planes as a set of whole states."""
    A = np.zeros((len(sides.offsets), size))
    A[:, plane] = sides.normals
    return Polyhedron(A, sides.offsets)
