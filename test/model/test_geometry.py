"""Tubes from polygons and corridors."""

import itertools
import json

import numpy as np
import pytest
import yaml
from reference import solved
from shapely.geometry import LineString, MultiPoint, Point, Polygon

import sreach_ros as sr

CORNERS = [[0, 0], [5, 0], [6, 2.5], [3, 4.5], [0, 3]]
WKT = "POLYGON ((0 0, 5 0, 6 2.5, 3 4.5, 0 3, 0 0))"
GEOJSON = {"type": "Polygon", "coordinates": [[*CORNERS, CORNERS[0]]]}
FEATURES = {"type": "FeatureCollection", "features": [{"type": "Feature", "geometry": GEOJSON}]}
WAYPOINTS = [[0, 0], [4, 0], [4, 0], [4, 3], [7, 6]]


def robot(tube, horizon=3):
    return {
        "dt": 1,
        "horizon": horizon,
        "states": ["charge", "north", "east"],
        "dynamics": {"A": np.eye(3).tolist(), "B": [[0, 0], [0, 1], [1, 0]]},
        "noise": {"variance": 1e-4},
        "input_set": {"lower": -1, "upper": 1},
        "tube": tube,
        "precompute": {"levels": [0.9], "vertices": 16},
    }


def fenced(**polygon):
    bounds = {"lower": [0, "-inf", "-inf"], "upper": [1, "inf", "inf"]}
    return robot({"safe": {"polygon": {"states": ["east", "north"], **polygon}, **bounds}})


@pytest.mark.parametrize(
    "source",
    [
        {"points": CORNERS},
        {"points": [*CORNERS[::-1], [0, 0], [0, 1.5], [0, 3]]},
        {"wkt": WKT},
        {"wkt": "fence.wkt"},
        {"geojson": GEOJSON},
        {"geojson": json.dumps(GEOJSON)},
        {"geojson": "fence.geojson"},
    ],
)
def test_a_polygon_holds_the_robots_whole_disc(source, tmp_path):
    (tmp_path / "fence.wkt").write_text(WKT, encoding="utf-16")
    (tmp_path / "fence.geojson").write_text(json.dumps(FEATURES), encoding="utf-8-sig")
    (tmp_path / "p.yaml").write_text(yaml.safe_dump(fenced(radius=0.3, **source)))
    safe, fence = sr.load_problem(tmp_path / "p.yaml").tube[0], Polygon(CORNERS)
    assert len(safe.b) == 7
    for charge, north, east in np.random.default_rng(0).uniform(-0.2, [1.2, 5, 6], (300, 3)):
        spot = Point(east, north)
        fits = fence.contains(spot) and fence.exterior.distance(spot) >= 0.3 and 0 <= charge <= 1
        assert safe.contains(np.array([charge, north, east])) == fits


def test_a_fence_in_map_coordinates_gives_the_same_set():
    near, far = (solved(fenced(points=np.add(CORNERS, shift), radius=0.3)) for shift in (0, 5e6))
    assert far.at(0.9).volume == pytest.approx(near.at(0.9).volume, rel=0.02)


@pytest.mark.parametrize(
    ("polygon", "message"),
    [
        ({"points": [[0, 0], [4, 0], [4, 4], [2, 3.5], [0, 4]]}, r"convex at corner 3, \(2, 3.5\)"),
        ({"wkt": "POLYGON ((0 4, 2 1, 4 4, 4 0, 0 0, 0 4))"}, r"convex at corner 1, \(2, 1\)"),
        ({"points": [[0, 0], [2, 2], [2, 0], [0, 2]]}, r"its edges cross .*1 1"),
        ({"points": [[0, 3], [2, -3], [-3, 1], [3, 1], [-2, -3]]}, "its edges cross"),
        ({"wkt": "POLYGON ((0 0, 9 0, 0 9, 0 0), (1 1, 2 1, 1 2, 1 1))"}, r"hole at \(1, 1\)"),
        ({"wkt": "LINESTRING (0 0, 1 1)"}, "found a LineString"),
        ({"wkt": "POLYGON ((0 0"}, "is not a polygon in WKT"),
        ({"geojson": {"type": "Polygon"}}, "is not a polygon in GEOJSON"),
        ({"points": [[0, 0], [1, 1], [2, 2]]}, "not on one line"),
        ({"points": CORNERS, "radius": 3}, "does not fit"),
        (
            {"points": CORNERS, "states": ["east", "up"]},
            "among charge, north, east, found east, up",
        ),
    ],
)
def test_faults(polygon, message):
    with pytest.raises(sr.ProblemError, match=message):
        sr.problem_from_mapping(fenced(**polygon))


@pytest.mark.parametrize("window", [None, 1.0])
def test_a_corridor_follows_its_path_and_never_cuts_a_corner(window):
    corridor = {"states": ["east", "north"], "waypoints": WAYPOINTS, "width": 2, "radius": 0.25}
    bounds = {"lower": [0, "-inf", "-inf"], "upper": [1, "inf", "inf"]}
    sets = solved(robot({"corridor": {**corridor, "window": window}, "safe": bounds}, 20))
    path, tube = LineString(WAYPOINTS), sets.problem.tube
    points = np.random.default_rng(0).uniform([0, -2, -2], [1, 8, 9], (4000, 3))
    for step, part in enumerate(tube):
        centre = path.interpolate(step / 20, normalized=True)
        assert part.contains(
            np.array([[0.5, centre.y + 0.68, centre.x], [0.5, centre.y, centre.x]])
        ).all()
        inside = [Point(east, north) for _, north, east in points[part.contains(points)]]
        assert max(path.distance(spot) for spot in inside) <= 0.75
        assert window is None or max(centre.distance(spot) for spot in inside) <= 1.25
    verdict = sr.Monitor(sets).query([0.5, 0, 0], 0.1)
    assert all(part.contains(x) for part, x in zip(tube, verdict.mean_path, strict=True))


def test_waypoints_that_differ_by_rounding_are_one():
    tubes = [
        sr.problem_from_mapping(
            robot({"corridor": {"states": ["east", "north"], "waypoints": points, "width": 1}})
        ).to_mapping()
        for points in ([[0, 0], [10, 0.3]], [[0, 0], [10, 0.3], [10, 0.1 + 0.2]])
    ]
    assert tubes[0] == tubes[1]


def walker(waypoints, horizon, most, **corridor):
    return {
        "dt": 1,
        "horizon": horizon,
        "dynamics": {"A": np.eye(2), "B": np.eye(2)},
        "noise": {"variance": 1e-6},
        "input_set": {"lower": -most, "upper": most},
        "tube": {"corridor": {"waypoints": waypoints, **corridor}},
        "precompute": {"levels": [0.9], "vertices": 4},
    }


@pytest.mark.parametrize(
    ("waypoints", "horizon", "corridor"),
    [
        ([[0, 0], [4, 0], [4, 3]], 14, {"width": 0.8, "radius": 0.2}),
        ([[0, 0], [8, 0], [8, 1.5], [0, 1.5]], 9, {"width": 1}),
        ([[3 * np.sin(a), 3 - 3 * np.cos(a)] for a in np.linspace(0, 3, 200)], 12, {"width": 0.5}),
    ],
)
def test_a_certified_path_stays_in_its_corridor_between_the_steps(waypoints, horizon, corridor):
    monitor = sr.Monitor(solved(walker(waypoints, horizon, 2, **corridor)), deadline=30)
    inside = LineString(waypoints).buffer(corridor["width"] / 2 - corridor.get("radius", 0))
    for verdict in (monitor.query([0, 0], 0.01), monitor.closest([0, 0], [2, 2], 0.01)):
        assert inside.contains(LineString(verdict.mean_path))


@pytest.mark.parametrize("seed", range(12))
def test_no_line_between_the_sets_of_two_steps_leaves_a_corridor(seed):
    rng = np.random.default_rng(seed)
    waypoints = rng.normal(size=(rng.integers(2, 14), 2)).cumsum(axis=0)
    window = rng.uniform(0.2, 3) if seed % 2 else None
    mapping = walker(waypoints, rng.integers(4, 20), 9, width=1.2, window=window)
    inside, tube = LineString(waypoints).buffer(0.601), sr.problem_from_mapping(mapping).tube
    points = rng.uniform(inside.bounds[:2], inside.bounds[2:], (20_000, 2))
    for here, there in itertools.pairwise(points[part.contains(points)] for part in tube):
        if len(here) and len(there):
            assert inside.contains(MultiPoint(np.vstack([here, there])).convex_hull)


def test_a_corridor_with_too_few_steps_for_its_bends_certifies_nothing():
    sets = solved(walker([[0, 0], [8, 0], [8, 1.5], [0, 1.5]], 1, 9, width=1))
    assert sr.sets_from_text(sets.to_text()).at(0.9).is_empty
    assert not sr.Monitor(sets).query([0, 0], 0.5)
