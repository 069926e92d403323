"""Sweeps that overlap or coincide, and hits that have left a sensor's view."""

import numpy as np
import pytest
import shapely
from wheeled import differential, scan

import sreach_ros as sr
from sreach_ros.free_space.beams import Beams
from sreach_ros.free_space.memory import ScanMemory
from sreach_ros.free_space.odometry import Fix
from sreach_ros.free_space.surroundings import UNSEEN, Surroundings
from sreach_ros.wheels.footprint import Footprint

DISC, START = Footprint.disc(0.2), Fix(0.0)


def discs_of(memory, fix, source, metres=0.0, radians=0.0):
    """One source's points and slack, with this drift for whatever has travelled."""

    def drift(travel):
        return metres * travel.any(axis=-1), radians * travel.any(axis=-1)

    found = Surroundings(memory.records, fix, DISC, 0.15, drift).within(1.5, all_sweeps=True)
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
        memory = ScanMemory(DISC, thinnest)
        for index, name in enumerate(sensors):
            memory.add(name, beams, Fix(0.2 * index), Fix(0.2 * index))
        sides = np.outer(np.exp(1j * bearings[[0, -1]]), np.linspace(0.37, depth, 20))
        edge = np.append(depth * np.exp(1j * bearings), sides)
        assert gaps(edge, *discs_of(memory, Fix(1.0), UNSEEN)).max() < 0.04


@pytest.mark.parametrize("nearer", [-0.03, -0.01, 0.0, 0.01, 0.03])
def test_older_sweeps_keep_a_wall_that_has_left_the_view(nearer):
    bearings, memory = np.linspace(-1.5, 1.5, 180), ScanMemory(DISC, 0.03)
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
    bearings, memory = np.linspace(-1, 1, 200), ScanMemory(DISC, 0.03)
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
    around, memory = np.linspace(-np.pi, np.pi, 360, endpoint=False), ScanMemory(DISC, 0.03)
    for step in range(12):
        fix = Fix(step / 10, yaw=step / 5, turned=step / 5)
        ranges = np.where(np.cos(around + fix.yaw) > 0.995, 0.8, 3.0)
        memory.add("high", Beams(around, np.full(360, 3.0) if is_low else ranges), fix, fix)
        memory.add("low", Beams(around, ranges).only(np.abs(around) < 0.6), fix, fix)
    post = np.array([0.8 * np.exp(-1j * fix.yaw)])
    assert (gaps(post, *discs_of(memory, fix, "low")) < 0.01) == is_low
    assert (gaps(post, *discs_of(memory, fix, "high")) < 0.01) != is_low


def test_a_low_hit_counts_again_once_what_stood_before_it_has_gone():
    around, memory = np.linspace(-np.pi, np.pi, 360, endpoint=False), ScanMemory(DISC, 0.03)
    ahead, counted = np.linspace(-0.5, 0.5, 60), []
    for step, (yaw, legs) in enumerate([(0, 3.0), (2, 3.0), (2, 0.5), (2, 3.0)]):
        fix = Fix(step / 10, yaw=yaw, turned=yaw)
        memory.add("high", Beams(around, np.where(np.cos(around + yaw) > 0.9, legs, 3.0)), fix, fix)
        if step < 3:  # the slower sensor need not have sent anything since
            memory.add("low", Beams(ahead, np.where(np.abs(ahead + yaw) < 0.1, 0.8, 3.0)), fix, fix)
        post = np.array([0.8 * np.exp(-1j * yaw)])
        counted.append(gaps(post, *discs_of(memory, fix, "low"))[0] < 0.01)
    assert counted == [True, True, False, True]
