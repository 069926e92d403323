"""The memory of recent sweeps: what it calls free, what it keeps, and when it gives up."""

import numpy as np
import pytest
import shapely
import shapely.affinity
from continuous import watching
from drivers import LIDARS, ring, stamp_of
from scipy import ndimage
from scipy.spatial import KDTree
from wheeled import LONG, Wheels, among, axes, differential, gap, laser, roll, scan

import sreach_ros as sr
from sreach_ros.bounds.belief import Belief
from sreach_ros.online.question import Question
from sreach_ros.online.sensing.perception import Perception
from sreach_ros.online.sensing.wheel_estimator import WheelEstimator

ROOM = shapely.box(-3, -3, 1.2, 3)


def random_room(rng, path):
    """Boxes and poles, some of them close to a path."""
    things = []
    for _ in range(30):
        shape = shapely.box(0, 0, *rng.uniform(0.07, 0.8, 2))
        shape = shape if rng.random() < 0.5 else shapely.Point(0, 0).buffer(0.035, 2)
        shape = shapely.affinity.rotate(shape, rng.uniform(0, 90))
        things.append(shapely.affinity.translate(shape, *path[-1] + rng.uniform(-1.3, 1.3, 2)))
    way = shapely.LineString(path)
    return [
        each
        for each in things
        if each.distance(way) > 0.14 and each.distance(way.boundary.geoms[0]) > 0.4
    ]


@pytest.mark.parametrize("seed", range(14))
def test_space_that_the_memory_calls_free_holds_no_obstacle(seed):
    """Wherever a disc could go without crossing the memory's points, it touches nothing."""
    rng, name, radius = np.random.default_rng(seed), list(LIDARS)[seed % len(LIDARS)], 0.1
    mount = (*rng.uniform(-0.04, 0.04, 2).tolist(), rng.choice([0, np.pi / 2]).item())
    lidar = LIDARS[name](mount=mount, seed=seed, noise=0.002, dropout=rng.choice([0, 0.03, 0.1]))
    commands = rng.uniform([-0.2, -1.5], [0.5, 1.5], (4, 2)).repeat(25, axis=0)
    robot, times = Wheels(np.zeros(5)), 0.02 * np.arange(101)
    states = np.array([robot.state, *(robot.drive(command, 0.02) for command in commands)])
    things = random_room(rng, states[:, :2])
    walls = np.vstack([ring(*shapely.get_coordinates(each) @ [1, 1j]) for each in things])
    problem = differential(radius=radius, blind_margin=0, scan={"driver": name, "pose": mount})
    estimator, perception = WheelEstimator(problem, sr.Policy(), 1.0), Perception(None)
    every, freed = round(lidar.period / 0.02 + 0.5), []
    for tick, (now, state) in enumerate(zip(times, states, strict=True)):
        estimator.observe(sr.Reading(state, now), now)
        if tick < 20 or tick % every:
            continue
        message = lidar.scan(walls, lambda at: [np.interp(at, times, z) for z in states.T[:3]], now)
        perception.see("", message, stamp_of(message))
        seen = perception.inform(Question(Belief(state), 1e-6), estimator, now, now).scan
        if tick % (3 * every) == 0:
            places = reachable(seen.surroundings.within(0.8, all_sweeps=True), radius, 0.7)
            places = complex(*state[:2]) + places * np.exp(1j * state[2])
            nearest = shapely.distance(
                shapely.union_all(things), shapely.points(places.real, places.imag)
            )
            assert nearest.min(initial=1) > radius - 0.002
            freed.append(len(places))
    assert max(freed) > 50 or name in ("hokuyo", "sick", "ydlidar")


def reachable(found, radius, reach):
    """The places on a grid that a disc can get to from the origin, among some discs."""
    side = np.arange(-30, 31) * 0.02
    grid = side + 1j * side[:, None]
    points = np.concatenate([[9], *(each.points for each in found)])
    slack = np.concatenate([[0], *(each.slack for each in found)])
    tree = KDTree(np.column_stack([points.real, points.imag]))
    apart, which = tree.query(
        np.dstack([grid.real, grid.imag]), k=range(1, min(len(points), 12) + 1)
    )
    parts, _ = ndimage.label(
        ((apart - slack[which]).min(axis=2) > radius) & (abs(grid) < reach - radius)
    )
    near = parts[28:33, 28:33]
    return grid[np.isin(parts, near[near > 0])]


def run(problem, sense, commands, start=(0, 0, 0, 0, 0)):
    """A watch with a scan at every step. The states, the decisions and the watch."""
    watch = watching(problem, 1e-6, mode="filter", fallback="recover")
    robot, states, decisions = Wheels(start), [], []
    for step, command in enumerate(commands):
        watch.want(np.array(command, dtype=float), now := step / 10)
        watch.see(sense(robot.state, step), now)
        decisions.append(watch.judge(sr.Reading(robot.state, now), now))
        states.append(robot.drive(decisions[-1].command))
    return np.array(states), decisions, watch


def ranges_from(state, shape=ROOM, field=2 * np.pi):
    return np.hypot(*scan(shape, state, 360, field, longest=99).T)


def with_least_range(nearest):
    def sense(state, _):
        ranges = ranges_from(state)
        return laser(np.where(ranges < nearest, np.inf, ranges), range_min=nearest)

    return sense


@pytest.mark.parametrize("speed", [0.5, 0.1, -0.3])
def test_a_wall_that_disappears_inside_the_least_range_is_remembered(speed):
    start = [0.6, 0, np.pi * (speed < 0), 0, 0]
    states, _, watch = run(differential(), with_least_range(0.45), [[speed, 0]] * 70, start)
    assert 0 < gap(ROOM, states[-1]) < 0.15
    assert "blind_ring" in watch.warnings


def test_a_wall_that_is_inside_the_least_range_from_the_start_is_not_free():
    states, _, watch = run(
        differential(), with_least_range(0.45), [[0.5, 0]] * 30, [0.9, 0, 0, 0, 0]
    )
    assert states[-1, 0] == 0.9 and watch.is_blind_ahead


@pytest.mark.parametrize("strays", [0, 2])
def test_a_scanner_that_dies_stops_the_robot_until_it_sees_again(strays):
    def sense(state, step):
        dead = np.where(np.arange(360) < strays, 0.6, np.inf)
        if step == 4:  # it dies in mid-sweep
            return laser(np.where(np.arange(360) < 30, ranges_from(state), np.inf))
        return laser(dead if 5 <= step < 25 else ranges_from(state))

    _, decisions, _ = run(differential(), sense, [[0.3, 0]] * 27)
    assert all(
        "vanished" in each.verdict.reason and not each.command.any() for each in decisions[5:25]
    )
    assert decisions[4].action == decisions[-1].action == "passed"


def test_a_scan_without_any_return_is_a_field_only_if_no_driver_is_stated():
    def sense(*_):
        return laser(np.full(360, np.inf))

    _, decisions, watch = run(differential(), sense, [[0.3, 0]] * 3)
    assert decisions[-1].action == "passed" and "no_returns" in watch.warnings
    _, decisions, _ = run(differential(scan={"driver": "rplidar"}), sense, [[0.3, 0]] * 9)
    assert "no return at all" in decisions[-1].verdict.reason


def test_turning_away_from_the_only_wall_is_no_failure():
    wall = shapely.box(-90, -90, 1, 90)

    def sense(state, _):
        ranges = ranges_from(state, wall, np.pi)
        return laser(np.where(ranges > 3, np.inf, ranges), np.pi, range_max=3.0)

    states, decisions, _ = run(differential(), sense, [[0, 1.5]] * 25)
    assert states[-1, 2] > np.pi and {each.action for each in decisions} == {"passed"}


def test_what_has_moved_away_is_forgotten():
    crate = ROOM.difference(shapely.box(0.3, -0.2, 0.5, 0.2))
    _, decisions, _ = run(
        differential(),
        lambda at, step: laser(ranges_from(at, crate if step < 9 else ROOM)),
        [[0.3, 0]] * 10,
    )
    assert [each.action for each in decisions[-2:]] == ["changed", "passed"]


def test_the_only_thing_in_a_field_may_be_carried_off():
    def sense(_, step):
        return laser(np.where((abs(np.arange(360) - 270) < 6) & (step < 3), 1.0, np.inf))

    assert {each.action for each in run(differential(), sense, [[0.3, 0]] * 9)[1]} == {"passed"}


@pytest.mark.parametrize("sensor", [True, {"driver": "rplidar"}])
def test_a_scanner_that_dies_with_one_box_in_view_does_not_open_the_way_to_it(sensor):
    field = shapely.box(-90, -90, 90, 90).difference(shapely.box(1.6, -0.3, 2.2, 0.3))

    def sense(state, step):
        ranges = ranges_from(state, field)
        return laser(np.where((ranges < 12) & (step < 3), ranges, np.inf))

    states, _, _ = run(differential(scan=sensor), sense, [[0.5, 0]] * 45)
    assert states[-1, 0] < (1.6 - 0.22 if sensor is True else 0.2)


def test_a_foot_that_came_near_is_cleared_by_a_far_wall():
    def sense(_, step):
        ranges = np.where((abs(np.arange(360) - 180) < 6) & (step < 3), 0.27, 6.0)
        return laser(np.where(np.arange(360) == 9, np.inf, ranges), range_min=0.25)

    _, decisions, _ = run(differential(), sense, [[0.3, 0]] * 4)
    assert [each.action for each in decisions[-2:]] == ["changed", "passed"]


def test_a_dropout_far_ahead_does_not_open_the_way_for_a_long_stop():
    problem, actions = differential(drive=axes(limit=0.5), top_speed=1), []
    watch = watching(problem, 1e-6, mode="filter")
    for now, reading in ((0.0, 1.7), (0.1, np.inf)):
        watch.want(np.array([1.0, 0]), now)
        watch.see(laser(np.where(abs(np.arange(1080) - 540) < 30, reading, 6.0)), now)
        actions.append(watch.judge(sr.Reading(np.array([now, 0, 0, 1, 0]), now), now).action)
    assert "passed" not in actions


@pytest.mark.parametrize("event", ["a new fit", "a gap and a jump"])
def test_a_pole_inside_the_least_range_outlasts(event):
    room = shapely.box(-3, -3, 3, 3).difference(shapely.box(0.6, -0.02, 0.64, 0.02))

    def sense(state, _):
        ranges = ranges_from(state, room)
        return laser(np.where(ranges < 0.4, np.inf, ranges), range_min=0.4)

    states, _, watch = run(differential(), sense, [[0.3, 0]] * 40)
    watch.applied(np.zeros(2), 3.95)
    state, now = states[-1] * [1, 1, 1, 0, 0], 4.0
    watch.see(sense(state, 0), now := now + (event != "a new fit"))
    if event == "a new fit":
        watch.use(watch.prepare(differential(drive=axes(limit=2.0))))
    else:
        state[1] += 0.5
    watch.want(np.array([0.3, 0]), now)
    decision = watch.judge(sr.Reading(state, now), now)
    assert decision.verdict.limit.source == "scan" and decision.command[0] < 0.1


def test_a_long_robot_does_not_swing_into_what_it_has_never_seen():
    """The post is behind the half-circle scanner, and further off than `blind_margin`."""
    tail, shape = (
        -np.array(LONG),
        shapely.box(-3, -3, 3, 3).difference(shapely.box(-0.5, -0.45, -0.4, -0.35)),
    )

    def sense(state, _):
        return laser(ranges_from(state, shape, np.pi), np.pi)

    states, decisions, _ = run(differential(footprint=tail), sense, [[0, 1.0]] * 60)
    assert "corners swing out by 0.57 m" in decisions[-1].verdict.limit.cause
    assert states[-1, 2] > 0.05 and min(gap(shape, state, tail) for state in states) > 0


@pytest.mark.parametrize("is_masked", [False, True])
def test_the_robots_own_post_is_named_and_costs_no_margin(is_masked):
    def sense(state, _):
        return laser(np.where(abs(np.arange(360) - 30) < 3, 0.16, ranges_from(state)))

    mask = {"scan": {"mask": [[-2.68, -2.55, 0.18]]}} if is_masked else {}
    states, decisions, watch = run(differential(**mask), sense, [[0.5, 0]] * 70, [0.5, 0, 0, 0, 0])
    assert 0.03 < gap(ROOM, states[-1]) < 0.1
    if is_masked:
        assert decisions[0].action == "passed" and set(watch.warnings) == {"not_calibrated"}
    else:
        assert {each.action for each in decisions} == {"recover"} and states[:, 3].max() <= 0.1
        assert "-150 degrees and 0.16 m" in watch.warnings["own_parts"]
        assert "mask: [[-2.68, -2.55, 0.18]]" in watch.warnings["long_recovery"]


def test_a_half_circle_scanner_at_five_hertz_keeps_driving_on_an_arc():
    watch, state = watching(among(scan=True), 1e-6, mode="filter", smooth=True), np.zeros(5)
    for step in range(30):
        if step % 2 == 0:
            watch.see(scan(shapely.box(-9, -9, 9, 9), state, 181, np.pi), step / 10)
        watch.want(np.array([0.3, 1.0]), step / 10)
        decision = watch.judge(sr.Reading(state, step / 10), step / 10)
        assert decision.action == "passed"
        state = roll(state, decision.command, 0.1)
