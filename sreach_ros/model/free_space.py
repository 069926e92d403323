"""The `free_space` section: where the robot may be, in a world that need not be convex."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sreach_ros import limits
from sreach_ros.errors import SreachError
from sreach_ros.free_space.maps import Map, read_map
from sreach_ros.free_space.movers.discs import People
from sreach_ros.free_space.regions import Outline
from sreach_ros.free_space.sensors import Sensor
from sreach_ros.model.people import people_to_mapping, read_people
from sreach_ros.model.sensors import read_sensors, sensors_to_mapping
from sreach_ros.text.fields import Field
from sreach_ros.wheels.footprint import Footprint

BLIND_MARGIN, THINNEST = 0.15, 0.03  # metres


@dataclass(frozen=True, eq=False)
class FreeSpace:
    """The robot's footprint, and the polygon, map and sensors that must all show it free."""

    footprint: Footprint
    plane: list[int]  # the states that are its x and y
    polygon: Outline | None = None
    map: Map | None = None
    awaits_map: bool = False  # whether nothing is certified before a map has arrived
    sensors: tuple[Sensor, ...] = ()
    blind_margin: float = 0.0  # around the robot, within which a blind sector is taken as clear
    thinnest: float = THINNEST  # the width of the thinnest obstacle that a scan must not miss
    people: People | None = None

    @property
    def scan(self) -> bool:
        """Whether the robot has any sensor."""
        return bool(self.sensors)

    @property
    def radius(self) -> float:
        """The radius in metres of the disc that covers the footprint at any heading."""
        return self.footprint.reach

    def to_mapping(self, names: Sequence[str]) -> dict[str, Any]:
        """The section as a self-contained problem file states it."""
        mapping: dict[str, Any] = {"radius": self.radius}
        if not self.footprint.is_disc:
            mapping = {"footprint": [[z.real, z.imag] for z in self.footprint.corners.tolist()]}
        mapping["states"] = [names[index] for index in self.plane]
        if self.polygon:
            mapping["polygon"] = {"rings": [ring.tolist() for ring in self.polygon.rings]}
        if self.map or self.awaits_map:
            mapping["map"] = self.map.mapping if self.map else True
        if self.scan:
            mapping["scan"] = sensors_to_mapping(self.sensors)
            mapping |= {"blind_margin": self.blind_margin, "thinnest": self.thinnest}
        if self.people:
            mapping["people"] = people_to_mapping(self.people)
        return mapping

    def describe(self) -> str:
        """The section in words."""
        sources = ["a polygon"] * bool(self.polygon) + ["a map yet to arrive"] * self.awaits_map
        if self.map:
            rows, columns = self.map.grid.free.shape
            sources.append(f"a map of {columns} x {rows} cells of {self.map.grid.resolution:g} m")
        sources += [sensor.describe() for sensor in self.sensors if sensor.clears]
        others = " and ".join(sensor.describe() for sensor in self.sensors if not sensor.clears)
        beside = f", and clear of {others}" * bool(others)
        beside += f", and clear of {self.people.describe()}" if self.people else ""
        return f"{self.footprint.describe()}, within {' and '.join(sources)}{beside}"


def read_free_space(
    field: Field, names: Sequence[str], plane: list[int] | None = None, blind_margin: float = 0.0
) -> FreeSpace:
    """The section, for a robot with these states. `plane` and `blind_margin` are its defaults."""
    from sreach_ros.model.planar import read_plane, read_radius

    sources = "polygon", "map", "scan", "people"
    field.mapping("radius", "footprint", "states", *sources, "blind_margin", "thinnest")
    if field["footprint"] and field["radius"]:
        raise field["footprint"].error("cannot be given together with radius")
    if not (field["footprint"] or field["radius"]):
        raise field["radius"].expected("the robot's radius in metres, or its `footprint`")
    if not plane and {"x", "y"} <= set(names):
        plane = [names.index("x"), names.index("y")]
    if field["states"] or not plane:
        plane = read_plane(field["states"], names)
    switch = str(field["map"].value).lower() in ("true", "false")
    margin = read_radius(field["blind_margin"]) if field["blind_margin"] else blind_margin
    thinnest = field["thinnest"].positive() if field["thinnest"] else THINNEST
    found = FreeSpace(
        footprint=read_footprint(field["footprint"])
        if field["footprint"]
        else Footprint.disc(read_radius(field["radius"])),
        plane=plane,
        polygon=_read_polygon(field["polygon"]) if field["polygon"] else None,
        map=read_map(field["map"]) if field["map"] and not switch else None,
        awaits_map=switch and field["map"].flag(),
        sensors=(sensors := read_sensors(field["scan"], thinnest)),
        blind_margin=margin,
        thinnest=thinnest,
        people=read_people(field["people"], sensors),
    )
    if not (found.polygon or found.map or found.awaits_map or found.scan):
        raise field.error("expected at least one of map, polygon and scan")
    if not (found.polygon or found.map or found.awaits_map or any(s.clears for s in found.sensors)):
        raise field["scan"].error(
            "these sensors only add obstacles, and nothing shows where it is free; add a scanner, "
            "a map or a polygon, or state a cloud's field_of_view"
        )
    return found


def read_footprint(field: Field) -> Footprint:
    """The hull of some corners, which may be given as Nav2's string."""
    if isinstance(field.value, str) and field.value.lstrip().startswith("["):
        import yaml

        try:
            field = Field(yaml.safe_load(field.value), field.origin, field.place)
        except (yaml.YAMLError, RecursionError):
            raise field.expected('corners such as "[[0.2, 0.1], [-0.2, 0.1], [0, -0.1]]"') from None
    if field.is_list and len(field.value) < 3:
        raise field.expected("three or more corners, each as [x, y]")
    try:
        found = Footprint.hull(field.matrix(None, 2))
    except SreachError:
        raise
    except ValueError as cause:
        raise field.error(str(cause)) from None
    if len(found.corners) > limits.FOOTPRINT_CORNERS:
        raise field.error(f"its hull has more corners than the limit of {limits.FOOTPRINT_CORNERS}")
    if found.distance(np.zeros(1, dtype=complex))[0] > 0:
        raise field.error("does not hold [0, 0]; give the corners from the robot's turning centre")
    return found


def _read_polygon(field: Field) -> Outline:
    """Any valid polygon, or several, with holes."""
    from shapely.geometry import Polygon
    from shapely.validation import explain_validity

    from sreach_ros.model.planar import SOURCES, read_geometry

    field.mapping("rings", *SOURCES)
    if len(given := [key for key in ("rings", *SOURCES) if field[key]]) != 1:
        raise field.error(f"expected one of {', '.join(SOURCES)}")
    source = field[given[0]]
    if given == ["rings"]:
        return Outline([ring.matrix(None, 2) for ring in source.items()])
    if given == ["points"] and len(source.matrix(None, 2)) < 3:
        raise source.expected("three or more corners")
    shape = (
        Polygon(source.matrix(None, 2)) if given == ["points"] else read_geometry(source, given[0])
    )
    if shape.geom_type not in ("Polygon", "MultiPolygon") or shape.is_empty:
        raise source.error(
            f"expected polygons, found {'none' if shape.is_empty else f'a {shape.geom_type}'}"
        )
    if not shape.is_valid:
        raise source.error(f"is not a valid polygon: {explain_validity(shape)}")
    parts = getattr(shape, "geoms", [shape])
    rings = [
        np.array(ring.coords)[:-1, :2]
        for part in parts
        for ring in (part.exterior, *part.interiors)
    ]
    if sum(map(len, rings)) > limits.POLYGON_CORNERS:
        raise source.error(f"has more corners than the limit of {limits.POLYGON_CORNERS}")
    return Outline([Field(ring, source.origin, source.place).matrix(None, 2) for ring in rings])
