"""Sweeps that overlap or coincide, and hits that have left a sensor's view."""

import numpy as np
import pytest
import shapely
from wheeled import differential, laser, scan

import sreach_ros as sr
from sreach_ros.free_space.beams import Beams
from sreach_ros.free_space.memory import ScanMemory
from sreach_ros.free_space.odometry import Fix
from sreach_ros.free_space.open_space import Robot
from sreach_ros.free_space.scan import Moves
from sreach_ros.free_space.sensors import Scanner, mount_matrix
from sreach_ros.free_space.surroundings import UNSEEN, Surroundings
from sreach_ros.wheels.footprint import Footprint

ROBOT = Robot(Footprint.disc(0.2), 0.15, 0.0, lambda travel: (0.1 * travel[..., 0], 0.0))
START = Fix(0.0)


def discs_of(memory, fix, source, metres=0.0, radians=0.0, all_sweeps=True):
    """One source's points and slack, with this drift for whatever has travelled."""

    def drift(travel):
        return metres * travel.any(axis=-1), radians * travel.any(axis=-1)

    robot = memory.robot._replace(drift=drift)
    found = Surroundings(memory.records, fix, robot).within(1.5, all_sweeps)
    return next((each[1:3] for each in found if each.source == source), (np.full(1, 99), 0))


def gaps(places, points, slack):
    return (np.abs(places[:, None] - points) - slack).min(axis=1)


@pytest.mark.parametrize("sensors", ["aa", "ab", "aaa", "aba"])
def test_equal_sweeps_keep_the_edge_of_their_view(sensors):
    rng = np.random.default_rng(len(sensors))
    for _ in range(15):
        thinnest, count = rng.choice([0.01, 0.03, 0.2]), rng.integers(200, 720)
        bearings = rng.uniform(1.6, 2.6) * np.linspace(-1, 1, count) + rng.uniform(-3, 3)
        depth = min(rng.uniform(0.6, 1.2), thinnest / (bearings[1] - bearings[0]))
        beams = Beams(bearings, np.full(count, depth), returned=np.zeros(count, dtype=bool))
        memory = ScanMemory(ROBOT, thinnest)
        for index, name in enumerate(sensors):
            memory.add(name, beams, Fix(0.2 * index), Fix(0.2 * index))
        sides = np.outer(np.exp(1j * bearings[[0, -1]]), np.linspace(0.37, depth, 20))
        edge = np.append(depth * np.exp(1j * bearings), sides)
        assert gaps(edge, *discs_of(memory, Fix(1.0), UNSEEN)).max() < 0.04


@pytest.mark.parametrize("nearer", [-0.03, -0.01, 0.0, 0.01, 0.03])
def test_older_sweeps_keep_a_wall_that_has_left_the_view(nearer):
    bearings, memory = np.linspace(-1.5, 1.5, 180), ScanMemory(ROBOT, 0.03)
    for step, (yaw, far) in enumerate([(0, 1.2), (0, 1.2 - nearer), (np.pi, 1.2)]):
        fix = Fix(0.3 * step, yaw=yaw)
        memory.add("scan", Beams(bearings, np.full(180, far)), fix, fix)
    assert gaps(-1.2 * np.exp(1j * bearings), *discs_of(memory, fix, UNSEEN)).max() < 0.05


def test_a_standing_robot_does_not_learn_to_drive_past_its_view():
    """Beams one degree apart show that no post of 1 cm stands within 0.57 m, and no more."""
    shield = sr.SafetyFilter(differential(radius=0.3, scan=True, thinnest=0.01), 1e-6, smooth=True)
    points = scan(shapely.box(-3, -3, 3, 3), np.zeros(5), 360, 2 * np.pi)
    for command in [[0, 0]] * 3 + [[0.5, 0]]:
        verdict = shield.step(np.zeros(5), command, points=points).verdict
    assert 0.45 < verdict.envelope[:, 0].max() < 0.574


@pytest.mark.parametrize("radians", [0.05, 0.5, 2.0])
def test_a_remembered_hit_covers_its_drift_and_a_turn_brings_it_no_nearer(radians):
    bearings, memory = np.linspace(-1, 1, 200), ScanMemory(ROBOT, 0.03)
    beams = Beams(bearings, np.where(np.abs(bearings) < 0.03, 0.8, 3.0))
    memory.add("scan", beams, START, START)
    turned = START.moved(1.0, 0j, 3.0)
    memory.add("scan", beams._replace(ranges=np.full(200, 3.0)), turned, turned)
    points, slack = discs_of(memory, turned, "scan", 0.05, radians)
    errors = np.random.default_rng(0).uniform(-1, 1, (2, 500))
    truths = 0.8 * np.exp(1j * (radians * errors[0] - 3)) + 0.05 * np.exp(1j * np.pi * errors[1])
    assert gaps(truths, points, slack).max() <= 0
    assert gaps(np.zeros(1), points, slack) > 0.74 - max(0.8 * radians / 5, 0.04)


@pytest.mark.parametrize("is_low", [False, True])
def test_a_hit_is_left_to_another_scanner_only_if_that_sees_it(is_low):
    around, memory = np.linspace(-np.pi, np.pi, 360, endpoint=False), ScanMemory(ROBOT, 0.03)
    for step in range(12):
        fix = Fix(step / 10, yaw=step / 5, turned=step / 5)
        ranges = np.where(np.cos(around + fix.yaw) > 0.995, 0.8, 3.0)
        memory.add("high", Beams(around, np.full(360, 3.0) if is_low else ranges), fix, fix)
        memory.add("low", Beams(around, ranges).only(np.abs(around) < 0.6), fix, fix)
    post = np.array([0.8 * np.exp(-1j * fix.yaw)])
    assert (gaps(post, *discs_of(memory, fix, "low")) < 0.01) == is_low
    assert (gaps(post, *discs_of(memory, fix, "high")) < 0.01) != is_low


def test_a_low_hit_counts_again_once_what_stood_before_it_has_gone():
    around, memory = np.linspace(-np.pi, np.pi, 360, endpoint=False), ScanMemory(ROBOT, 0.03)
    ahead, counted = np.linspace(-0.5, 0.5, 60), []
    for step, (yaw, legs) in enumerate([(0, 3.0), (2, 3.0), (2, 0.5), (2, 3.0)]):
        fix = Fix(step / 10, yaw=yaw, turned=yaw)
        memory.add("high", Beams(around, np.where(np.cos(around + yaw) > 0.9, legs, 3.0)), fix, fix)
        if step < 3:  # the slower sensor need not have sent anything since
            memory.add("low", Beams(ahead, np.where(np.abs(ahead + yaw) < 0.1, 0.8, 3.0)), fix, fix)
        post = np.array([0.8 * np.exp(-1j * yaw)])
        counted.append(gaps(post, *discs_of(memory, fix, "low", all_sweeps=False))[0] < 0.01)
        assert gaps(post, *discs_of(memory, fix, "low")) < 0.01  # older sweeps show its place free
    assert counted == [True, True, False, True]


def beams_to(things, field, origin=(0.0, 0.0), yaw=0.0):
    """Of a scanner in a hall, on a robot that faces a yaw. Things are (bearing, range) from it."""
    bearings = np.linspace(-field / 2, field / 2, round(np.degrees(field) * 2), endpoint=False)
    ranges = np.full(len(bearings), 6.0)
    for bearing, far in things:
        ranges[(np.cos(bearings + yaw - bearing) > np.cos(0.06)) & (ranges > far)] = far
    return Beams(bearings, ranges, origin)


def counts(memory, fix, source, place):
    discs = discs_of(memory, fix, source, all_sweeps=False)
    return gaps(np.array([fix.local(place)]), *discs)[0] < 0.02


@pytest.mark.parametrize("hider", ["own", "other"])
@pytest.mark.parametrize(("far", "expected"), [(0.33, True), (0.6, False)])
def test_a_hidden_hit_counts_within_the_blind_margin(hider, far, expected):
    """Unseen space is no obstacle there, so the shadow of what hides it cannot stand for it."""
    memory = ScanMemory(ROBOT, 0.03)
    memory.add("own", beams_to([(0, far)], 3), START, START)
    for step in range(1, 20):
        fix, post = Fix(step / 10, yaw=2.0 * (hider == "other")), [(0, 0.24)]
        if hider == "other":
            memory.add("other", beams_to(post, 5, yaw=fix.yaw), fix, fix)
        memory.add("own", beams_to(post, 3, yaw=fix.yaw), fix, fix)
        assert counts(memory, fix, "own", far) == expected


def test_a_hit_behind_a_low_thing_counts_while_a_higher_scanner_looks_over_both():
    memory = ScanMemory(ROBOT, 0.03)
    for step in range(20):
        fix = Fix(step / 10)
        memory.add("high", beams_to([], 2 * np.pi), fix, fix)
        memory.add("low", beams_to([(0, 0.4 if step else 0.7)], 2 * np.pi), fix, fix)
    assert counts(memory, fix, "low", 0.7)


@pytest.mark.parametrize(
    ("is_low", "driven", "expected"), [(True, 0, True), (False, 0, False), (True, 8, False)]
)
def test_a_far_hit_stays_a_while_if_another_scanner_looks_through_it(is_low, driven, expected):
    memory, box = ScanMemory(ROBOT, 0.03), [(0, 2.0)]
    for step in range(20):
        fix = Fix(step / 10, yaw=step / 6, length=driven * step / 19, turned=step / 6)
        memory.add("high", beams_to([] if is_low else box, 2 * np.pi, yaw=fix.yaw), fix, fix)
        memory.add("low", beams_to(box, 2, yaw=fix.yaw), fix, fix)
    assert counts(memory, fix, "low", 2.0) == expected


def test_a_hit_beside_the_tail_is_kept_however_far_ahead_the_scanner_is():
    long = Footprint.hull(np.array([[1, 0.2], [-1, 0.2], [-1, -0.2], [1, -0.2]]))
    memory, pole = ScanMemory(ROBOT._replace(shape=long), 0.03), 1.3 + 0.3j
    memory.add("scan", beams_to([(np.pi / 4, 0.3 * 2**0.5)], 3, (1.0, 0.0)), START, START)
    for step in range(4, 24):
        fix = Fix(step / 5, place=step / 10, length=step / 10)
        memory.add("scan", beams_to([], 3, (1.0, 0.0)), fix, fix)
    assert fix.local(pole) == pytest.approx(-1 + 0.3j) and counts(memory, fix, "scan", pole)


def test_a_thing_seen_again_and_again_does_not_crowd_out_an_older_hit():
    """Too near for the camera to clear, a wall's hits pile up. The pole has passed under it."""
    memory, bearings = ScanMemory(ROBOT, 0.03), np.linspace(-0.7, 0.7, 81)
    for step in range(70):
        ranges = np.where((np.abs(bearings) < 0.05) & (step == 0), 0.3, 0.45)
        fix = Fix(step / 10)
        memory.add("camera", Beams(bearings, ranges, nearest=0.5, is_camera=True), fix, fix)
    assert counts(memory, fix, "camera", 0.3)


def test_a_low_hit_outlasts_a_tall_post_that_hides_it_from_both_scanners():
    memory = ScanMemory(ROBOT, 0.03)
    for step in range(30):
        fix, post = Fix(step / 10), [(0, 0.5)] * (step >= 8)
        memory.add("high", beams_to(post, 2 * np.pi), fix, fix)
        memory.add("low", beams_to([(0, 0.8), *post], 2), fix, fix)
    fix = Fix(3.0, yaw=3.0)
    memory.add("high", beams_to([], 2 * np.pi), fix, fix)
    memory.add("low", beams_to([], 2), fix, fix)
    assert counts(memory, fix, "low", 0.8)


@pytest.mark.parametrize("thing", ["a walker", "a wall, shortened by its error"])
def test_a_far_hit_is_not_taken_for_low_if_it_is(thing):
    memory = ScanMemory(ROBOT, 0.03)
    for step in range(20):
        fix = Fix(step / 10, yaw=3.0 * (step > 15))
        seen = [(0.15 * (step - 15), 2.0)] * (step <= 15) if thing == "a walker" else [(0, 2.0)]
        high = beams_to([] if thing == "a walker" else seen, 2 * np.pi, yaw=fix.yaw)
        memory.add("high", high, fix, fix)
        memory.add("camera", beams_to(seen, 2, yaw=fix.yaw)._replace(error=0.1), fix, fix)
    assert not counts(memory, fix, "camera", 1.9)


@pytest.mark.parametrize(
    ("heights", "pitch", "stays"),
    [((0.2, 0.205), 0, False), ((0.2, 0.3), 0, True), ((0, 0), 0, True), ((0.2, 0.2), 0.05, True)],
)
def test_only_a_scanner_known_to_be_in_the_same_plane_clears_a_hit(heights, pitch, stays):
    """Someone is last seen at the edge of the narrow scanner's view, and walks on."""
    memory = ScanMemory(ROBOT, 0.03)
    for step in range(4):
        fix = Fix(step / 10, yaw=step / 10)
        for name, field, z in zip(("wide", "narrow"), (6.2, 1), heights, strict=True):
            ranges = beams_to([(-0.47, 0.6)] * (step == 0 and field == 1), field).ranges
            mount = mount_matrix((0, 0, z, 0, pitch, 0))
            memory.add(name, Scanner().read(laser(ranges, field), mount), fix, fix)
    assert counts(memory, fix, "narrow", 0.6 * np.exp(-0.47j)) == stays


@pytest.mark.parametrize("reading", [0.62, np.inf, np.nan])
def test_a_scanner_in_the_same_plane_clears_nothing_beside_its_own_hits_or_holes(reading):
    """It sees another side of the pole, or gets no return from it."""
    memory, around = ScanMemory(ROBOT, 0.03), np.linspace(-np.pi, np.pi, 720, endpoint=False)
    for step in range(10):
        fix = Fix(step / 10, yaw=2.0 * (step > 0))
        narrow = beams_to([(0, 0.6)], 1, yaw=fix.yaw)._replace(height=0.2)
        ranges = np.where(np.cos(around + fix.yaw - 0.07) > np.cos(0.02), reading, 6.0)
        memory.add("wide", Scanner().read(laser(ranges))._replace(height=0.2), fix, fix)
        memory.add("narrow", narrow, fix, fix)
    assert counts(memory, fix, "narrow", 0.6)


@pytest.mark.parametrize("reading", [np.inf, np.nan])
@pytest.mark.parametrize("bias", [0.0, 0.02, 0.06])
@pytest.mark.parametrize("nearest", [0.15, 0.25])
def test_a_pole_that_passes_inside_the_least_range_is_remembered(nearest, bias, reading):
    """Its hits are shortened by their error, so beams beside the pole pass through them."""
    robot, pole = ROBOT._replace(shape=Footprint.disc(0.02)), 0.5 + 0.7j * nearest
    shape = shapely.box(-4, -4, 4, 4).difference(shapely.Point(pole.real, pole.imag).buffer(0.02))
    memory = ScanMemory(robot, 0.03)
    for step in range(25):
        fix = Fix(step / 10, place=0.02 * step)
        ranges = np.hypot(*scan(shape, np.array([fix.place, 0, 0]), 720).T)
        message = laser(np.where(ranges < nearest, reading, ranges), range_min=nearest)
        memory.add("scan", Scanner().read(message)._replace(error=bias), fix, fix)
        assert np.abs(memory.records["scan"].kept.points - pole).min(initial=1) < 0.025 + bias


def test_a_near_pole_in_the_strip_that_a_moving_sweep_skips_is_remembered():
    """The sweep begins and ends looking left, and no beam meets the pole in between."""
    memory, pole = ScanMemory(ROBOT._replace(shape=Footprint.disc(0.02)), 0.03), 0.315 + 0.12j
    first = beams_to([(np.angle(pole), abs(pole))], 2 * np.pi)._replace(nearest=0.15, error=0.04)
    memory.add("scan", first, START, START)
    bearings = np.pi / 2 + np.linspace(0, 2 * np.pi, 720, endpoint=False)
    beams = Beams(bearings, np.full(720, 1.0), returned=np.ones(720, dtype=bool), nearest=0.15)
    fix, moves = Fix(0.6, 0.3, length=0.3), Moves(np.linspace(0, 0.1, 720) + 0j, np.zeros(720))
    memory.add("scan", beams._replace(error=0.04), fix, fix.moved(0.8, 0.1, 0.0), moves)
    assert np.abs(memory.records["scan"].kept.points - pole).min(initial=1) < 0.05


def test_a_foot_that_was_measured_from_here_is_cleared_by_open_floor():
    memory = ScanMemory(ROBOT, 0.03)
    for step in range(10):
        ranges = np.where(np.arange(360) < 90, 2.0, np.inf)
        ranges[175:185] = np.inf if step else 0.33
        beams, fix = Scanner().read(laser(ranges, range_min=0.2)), Fix(step / 10)
        memory.add("scan", beams._replace(error=0.04), fix, fix)
        assert counts(memory, fix, "scan", 0.29) == (step <= 5)
