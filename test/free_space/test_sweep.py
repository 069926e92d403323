"""What one sweep shows to be free, against Shapely."""

import numpy as np
import pytest
import shapely
import shapely.affinity
from wheeled import among, laser

import sreach_ros as sr
from sreach_ros.errors import Refusal
from sreach_ros.free_space.beams import Beams
from sreach_ros.free_space.scan import Moves, Sweep


def is_free(sweep, *points):
    return (sweep.sight(np.array(points, dtype=complex)).beyond < 0).tolist()


def test_a_laser_scan_by_rep_117():
    ranges = np.full(360, 4.0)
    ranges[8:13], ranges[30], ranges[40:60], ranges[70:90] = np.inf, np.nan, 0.0, 0.01
    seen = Sweep(Beams.from_message(laser(ranges, range_max=5.0), (0.1, 0.0, 1.5 * np.pi)), 0.1)

    def free_up_to(degrees):
        lengths = np.arange(0.005, 6, 0.01)
        points = 0.1 + lengths * np.exp(1j * np.radians(90 + degrees + 1e-3))
        return lengths[is_free(seen, *points).index(False)]

    def less_a_corner(length, degrees):
        return length * (1 - np.radians(degrees) / 2)

    # Where beams are missing, a gap is free until 0.1 m fits into it.
    gaps = np.array([1, 1, 2, 21, 21])
    expected = less_a_corner(np.array([4, 5, *0.1 / np.radians(gaps[2:])]), gaps)
    assert [free_up_to(at) for at in (0, 10, 30, 50, 80)] == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("beams", [40, 90, 360])
def test_a_square_corner_between_two_beams_is_not_free(beams):
    bearings = (np.arange(beams) + 0.5) * 2 * np.pi / beams - np.pi  # the corner is at (0.5, 0)
    with np.errstate(divide="ignore"):
        ranges = np.minimum(0.5 / np.maximum(np.cos(bearings) - np.abs(np.sin(bearings)), 0), 3)
    assert is_free(Sweep(Beams(bearings, ranges), 0.1), 0.45, 0.50001) == [True, False]


@pytest.mark.parametrize("seed", range(4))
def test_no_pole_or_box_reaches_into_a_sweep(seed):
    """The robot slides and turns during the sweep. Half of the obstacles stand where it begins."""
    rng, times = np.random.default_rng(seed), np.arange(360) / 1800
    for _ in range(60):
        first, mount = rng.uniform(-np.pi, np.pi), rng.uniform(-0.07, 0.07, 2)
        bearings = first + rng.choice([-1, 1]) * np.radians(np.arange(360))
        moves = np.outer(times, rng.uniform(-1, 1, 3) * [0.5, 0.5, 1] * (rng.random(3) < 0.6))
        places = moves[:, :2] @ [1, 1j]
        way = first + rng.choice([0.15, 3]) * rng.uniform(-1, 1)
        at = places[180] + rng.uniform(0.3, 0.45) * np.exp(1j * way)
        box = shapely.affinity.rotate(shapely.box(0, 0, 0.2, 0.2), rng.uniform(0, 360), (0, 0))
        pole = shapely.Point(0, 0).buffer(0.0152)
        obstacle = shapely.affinity.translate(box if rng.random() < 0.5 else pole, at.real, at.imag)
        if shapely.distance(obstacle, shapely.points(moves[:, :2])).min() < 0.22:
            continue
        origins = places + np.exp(1j * moves[:, 2]) * complex(*mount)
        rays = origins[:, None] + np.outer(np.exp(1j * (bearings + moves[:, 2])), [0, 3])
        hits = shapely.intersection(shapely.linestrings(rays.real, rays.imag), obstacle)
        ranges = np.fmin(shapely.distance(shapely.points(origins.real, origins.imag), hits), 3)
        seen = Sweep(Beams(bearings, ranges, tuple(mount), times), 0.03, Moves(places, moves[:, 2]))
        rim = shapely.get_coordinates(obstacle.buffer(-1e-6).segmentize(0.004)) @ [1, 1j]
        assert not any(is_free(seen, *rim))
        assert np.mean(is_free(seen, *places[180] + 0.2 * np.exp(1j * bearings))) > 0.7
        # The boundary's discs stand between the robot and the obstacle.
        points, halves = map(np.concatenate, zip(*seen.boundary(1.0), strict=True))
        slack = np.abs(halves)
        assert (abs(points - places[180]) - slack).min() <= abs(rim - places[180]).min()


def test_driving_towards_the_start_of_a_sweep_widens_its_gap():
    """One beam leaves x = 0 at 1 degree, the other x = 0.3 at -1; they part by 3 cm at `reach`."""
    ranges, gap = np.where(np.arange(360) == 0, np.nan, 5.0), np.radians(2)
    beams = Beams.from_message(laser(ranges, angle_min=1e-9, time_increment=0.2 / 360), (0, 0, 0))
    seen, reach = (
        Sweep(beams, 0.03, Moves(1.5 * beams.times + 0j, 0 * beams.times)),
        0.03 / gap + 0.15,
    )
    assert is_free(seen, reach - 0.35, reach) == [True, False]


@pytest.mark.parametrize("beams", [360, 361])
def test_a_sweep_that_overlaps_its_start_leaves_no_gap(beams):
    message = laser(np.ones(beams), np.radians(beams), angle_min=-np.pi, time_increment=0.2 / 360)
    seen = Beams.from_message(message, (0, 0, 0))
    sweeps = [Sweep(seen, 0.03, Moves(1j * y * seen.times, 0 * seen.times)) for y in (-0.5, 0.5)]
    assert [each.nearest_gap < 0.37 for each in sweeps] == [False, True]


@pytest.mark.parametrize(
    ("x", "degrees", "is_blind"), [(0, 180, False), (0.12, 180, True), (0.12, 270, False)]
)
def test_a_scanner_in_front_must_see_the_robots_shoulders(x, degrees, is_blind):
    watch = sr.Watch(1e-6, sr.Policy())
    watch.use(watch.prepare(among(scan=True)))
    watch.see(Beams.from_message(laser(np.ones(360), np.radians(degrees)), (x, 0, 0)), 0.0)
    assert watch.judge(sr.Reading(np.zeros(5)), 0.0).verdict
    assert watch.is_blind_ahead == ("blind_ahead" in watch.warnings) == is_blind


def test_a_scan_that_is_too_coarse_is_refused():
    with pytest.raises(Refusal, match=r"30 degrees apart.*thinnest"):
        Sweep(Beams.from_message(laser(np.ones(12)), (0, 0, 0)), 0.1)
