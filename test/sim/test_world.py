"""The simulator's world and wheels, the stopping envelope, and the warehouse example."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from wheeled import RADIUS, among, clearance, room_with_door, scan, step

import sreach_ros as sr
from sreach_ros.cli.main import main
from sreach_ros.sim.timed_plant import Link, SteppedPlant, TimedPlant
from sreach_ros.sim.walkers import Walkers
from sreach_ros.sim.world import World
from sreach_ros.viz.envelope import stopping_envelope
from sreach_ros.wheels.footprint import Footprint

WAREHOUSE = sr.load_problem(sr.example_path("warehouse"))


def test_beams_and_clearances_in_a_polygon():
    shape, rng = room_with_door(0.7), np.random.default_rng(0)
    world, angles = World(among(shape).free_space), np.linspace(-np.pi, np.pi, 90, endpoint=False)
    for state in rng.uniform(-3.5, 3.5, (40, 3)):
        assert world.clearance(state[:2]) == pytest.approx(clearance(shape, state)[0])
        found = np.minimum(world.ranges(state[:2], state[2] + angles, 4.0), 4.0)
        assert found == pytest.approx(np.hypot(*scan(shape, state, 90, longest=4.0).T))
    assert clearance(shape, world.start(np.array([0.05, 1.0])))[0] > 1
    assert world.start(np.array([-1.0, 1.0])).tolist() == [-1, 1]


def test_the_clearance_of_a_polygon_is_shapelys():
    room, rng = room_with_door(0.7), np.random.default_rng(0)
    touching = 0
    for _ in range(20):
        corners = np.vstack([rng.uniform(-0.6, 0.6, (4, 2)), [[0.1, 0], [-0.1, 0.1], [0, -0.1]]])
        world = World(replace(among(room).free_space, footprint=Footprint.hull(corners)))
        for x, y, yaw in rng.uniform([-1.5, -2, -4], [1.5, 2, 4], (20, 3)):
            turn = np.array([[np.cos(yaw), np.sin(yaw)], [-np.sin(yaw), np.cos(yaw)]])
            body = shapely.MultiPoint(corners @ turn + [x, y]).convex_hull
            found = world.clearance(np.array([x, y]), yaw)
            if room.contains(body):
                assert found == pytest.approx(room.boundary.distance(body))
            else:
                touching += 1
                assert found < 0
    assert 50 < touching < 350


def test_a_scan_shows_walkers_where_they_are():
    room, bearings = shapely.box(-3, -3, 3, 3), np.linspace(-np.pi, np.pi, 90, endpoint=False)
    walkers = Walkers(np.array([[1, -1, 1, 1, 0.5], [-2, 1, -2, 1, 0]]), RADIUS)
    world, pose = World(among(room).free_space, walkers), np.array([0.1, 0.2, 1.0])
    for time, y in ((10, -1), (13, 0.5), (16, 0)):  # it turns round at its end
        walkers.advance(time, 0j)
        people = shapely.MultiPoint([(1, y), (-2, 1)]).buffer(0.2, quad_segs=256)
        expected = np.hypot(*scan(room.difference(people), pose, 90).T)
        assert world.scan(pose, (0, 0, 0), bearings, 6.0) == pytest.approx(expected, abs=1e-4)


def test_a_walker_turns_back_before_the_robot():
    walkers, places = Walkers(np.array([[-2, 0, 2, 0, 1.0]]), RADIUS), []
    for time in np.arange(0, 8, 0.1):
        walkers.advance(time, 0j)
        places.append(walkers.places[0].real)
    assert -RADIUS - 0.45 < max(places) < -RADIUS - 0.2 and min(places[20:]) < -1.9


def test_a_beam_ends_at_the_first_cell_that_is_not_free():
    space, angles = WAREHOUSE.free_space, np.linspace(0.1, 6.2, 25)
    for angle, length in zip(angles, World(space).ranges(np.zeros(2), angles, 20), strict=True):
        way = np.array([np.cos(angle), np.sin(angle)])
        assert all(space.map.contains(way * each) for each in np.linspace(0, length - 1e-6, 100))
        assert not space.map.contains(way * (length + 1e-6))


@pytest.mark.parametrize("timed", [False, True])
def test_wheels_at_rest_do_not_drift_and_still_match_their_model(timed):
    problem = among(shapely.box(-9, -9, 9, 9))
    plant = TimedPlant(problem, Link(10), 0, True) if timed else SteppedPlant(problem, 0, True)
    watch, states = sr.Watch(1e-6, sr.Policy(mode="filter", fallback="recover")), []
    watch.use(watch.prepare(problem))
    for cycle in range(150):
        (state,) = plant.advance(now := plant.next_published)
        watch.want(np.array([0.4, 0.5]) * (cycle < 20), now)
        plant.command(watch.judge(sr.Reading(state.values, now), now).command, now)
        states.append(state.values)
        assert watch.model_check.mismatch == ""
    assert np.diff(states[10:20], axis=0)[:, 3].std() > 0.003
    assert np.ptp(states[100:], axis=0).max() < 1e-6


@pytest.mark.once
def test_the_envelope_holds_simulated_stops_and_little_more():
    problem, rng = among(shapely.box(-9, -9, 9, 9)), np.random.default_rng(0)
    states = np.tile([1.0, 2.0, 2.0, 0.5, 1.0], (5000, 1))
    plan = sr.SafetyFilter(problem, 1e-3, smooth=True).step(states[0], [0.5, 1.0]).verdict
    envelope, least = shapely.Polygon(plan.envelope), np.inf
    for inputs in plan.inputs:
        states = step(states, inputs, rng)
        least = np.minimum(least, clearance(envelope, states))
    assert np.mean(least < 0) <= 1e-3 and least.min() < 0.02
    assert envelope.area > np.pi * RADIUS**2
    drawn = shapely.Polygon(stopping_envelope(plan.plan, 1e-3))
    assert drawn.hausdorff_distance(envelope) < 0.04  # the room to turn is not drawn


def test_init_copies_the_map_and_replaces_none(tmp_path, capsys):
    for name in ("a.yaml", "b.yaml"):
        assert main(["init", str(tmp_path / name), "--example", "warehouse"]) == 0
        assert sr.load_problem(tmp_path / name).same_model(WAREHOUSE)
    (tmp_path / "maps" / "warehouse.png").write_text("mine")
    assert main(["init", str(tmp_path / "c.yaml"), "--example", "warehouse"]) == 2
    assert "warehouse.png: exists already" in capsys.readouterr().err
    assert (tmp_path / "maps" / "warehouse.png").read_text() == "mine"
    assert not (tmp_path / "c.yaml").exists()
