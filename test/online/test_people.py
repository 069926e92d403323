"""Movers: how they are found, given, and kept clear of."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
import shapely
from wheeled import laser, unicycle

import sreach_ros as sr
from sreach_ros.free_space.movers.discs import Movers
from sreach_ros.wheels.drive import Start, as_commands
from sreach_ros.wheels.movers import MovingDiscs
from sreach_ros.wheels.scene import Scene, Source

AXIS = {"dead_time": 0.1, "gain": 1.0, "lag": 0.15, "acceleration": 1.5, "braking": 1.5}
DIFFERENTIAL = {
    "dt": 0.1,
    "dynamics": {"model": "differential", "speed": AXIS, "turn": AXIS},
    "input_set": {"lower": [-0.5, -1.0], "upper": [0.8, 1.0]},
}
BOX = [[0.35, 0.2], [-0.25, 0.2], [-0.25, -0.2], [0.35, -0.2]]
HALL = {"polygon": {"wkt": shapely.box(-50, -50, 50, 50).wkt}}
TRACKS = HALL | {"people": {"source": "tracks"}}
SCANNED = {"scan": True, "people": True}
REST, ROLLING, FORWARDS = np.zeros(5), np.array([0, 0, 0, 0.5, 0]), np.array([0.5, 0.0])
WAYS = np.exp(1j * np.linspace(-math.pi, math.pi, 720, endpoint=False))
NOBODY = np.zeros((0, 4))


def problem(space, robot=DIFFERENTIAL):
    size = {} if "footprint" in space else {"radius": 0.22}
    return sr.problem_from_mapping(robot | {"free_space": size | space})


def shield_for(space, robot=DIFFERENTIAL):
    return sr.SafetyFilter(problem(space, robot), 1e-6, recover=True, steer=True)


def ranges_among(centres, radius=0.2, longest=9.0):
    """Of discs in the robot's frame."""
    seen = np.reshape(centres, (-1, 1)) * WAYS.conj()
    is_hit = (abs(seen.imag) < radius) & (seen.real > 0)
    depths = seen.real - np.sqrt(np.maximum(radius**2 - seen.imag**2, 0))
    return np.where(is_hit, depths, longest).min(axis=0, initial=longest)


def points_among(centres, radius=0.2):
    ends = ranges_among(centres, radius) * WAYS
    return np.column_stack([ends.real, ends.imag])


def simulate(state, plan, seconds, tick=0.005):
    """The states at each tick. The speeds are kept until the first command acts."""
    (x, y, yaw, *speeds), found = state, []
    for time in np.arange(0, seconds, tick):
        found.append([x, y, yaw, *speeds])
        step = math.floor((time - AXIS["dead_time"]) / 0.1 + 1e-6)
        wanted = state[3:] if step < 0 else plan[step] if step < len(plan) else (0, 0)
        rates = [(u - v) / AXIS["lag"] for u, v in zip(wanted, speeds, strict=True)]
        x, y = x + tick * speeds[0] * math.cos(yaw), y + tick * speeds[0] * math.sin(yaw)
        yaw += tick * speeds[1]
        speeds = [v + tick * min(max(a, -1.5), 1.5) for v, a in zip(speeds, rates, strict=True)]
    return np.array(found)


def watch_for(space):
    watch = sr.Watch(1e-6, sr.Policy(mode="filter", fallback="recover", deadline=10.0))
    watch.use(watch.prepare(problem(space)))
    return watch


def decide(watch, time, command=FORWARDS):
    watch.want(command, time)
    return watch.judge(sr.Reading(REST, time), time)


def vector(x, y):
    return SimpleNamespace(x=x, y=y, z=0.0)


@pytest.mark.parametrize("shape", [{"footprint": BOX}, {"radius": 0.22}])
def test_a_clear_plan_is_at_rest_before_any_disc_reaches_it_and_few_others_are(shape):
    rng, robot = np.random.default_rng(0), problem(TRACKS | shape)
    places = rng.uniform(0.5, 3, 300) * np.exp(1j * rng.uniform(-1.6, 1.6, 300))
    velocities = rng.normal(0, 1, (300, 2)).dot([1, 1j])
    discs = MovingDiscs(Movers(places, velocities, np.full(300, 0.3), rng.uniform(0.1, 1.6, 300)))
    cleared = touched = 0
    for _ in range(25):
        state, plan = (
            np.array([0, 0, 0, rng.uniform(0, 0.8), rng.uniform(-1, 1)]),
            np.zeros((14, 2)),
        )
        plan[: rng.integers(4)] = rng.uniform(-0.5, 0.8), rng.uniform(-1, 1)
        source = Source(Start(state), lambda _: [discs])
        scene = Scene(robot.drive, robot.free_space.footprint, [source], 0.1)
        ((near, _, found, _),), gaps = scene.judge([as_commands(plan)]).checks, np.ones(len(places))
        gaps[np.isin(places, near.movers.places)] = found[0]

        path, times = simulate(state, plan, 2.0), np.arange(0, 2.0, 0.005)[:, None]
        seen = places + velocities * times - path[:, :2].dot([1, 1j])[:, None]
        seen *= np.exp(-1j * path[:, 2:3])
        is_moving, distances = abs(path[:, 3]) > 0.02, abs(seen) - 0.22
        if "footprint" in shape:
            is_moving |= abs(path[:, 4]) * math.hypot(0.35, 0.2) > 0.02
            beyond = abs(seen.real - 0.05) - 0.3, abs(seen.imag) - 0.2
            distances = np.hypot(*np.maximum(beyond, 0))
        least = (distances - 0.3 - discs.movers.growth * times)[is_moving].min(axis=0, initial=9)
        is_left_behind = (path[:, 3].max() < 0.021) & (abs(np.angle(places)) < math.pi / 4)
        assert (least[(gaps >= 0) & ~is_left_behind] > 0).all()
        assert (gaps[least > 0.6] >= 0).all()
        cleared, touched = cleared + np.count_nonzero(gaps >= 0), touched + np.sum(least < 0)
    assert cleared > 2000 and touched > 1000


@pytest.mark.parametrize("robot", [unicycle(), DIFFERENTIAL])
def test_a_robot_in_a_disc_is_certified_at_rest_and_does_not_even_creep(robot):
    shield = shield_for(TRACKS, robot)
    for command in ([0, 0], [0.5, 0], [0.01, 0], [0.1, 0.2]):
        found = shield.step(REST, command, tracks=[[0.45, 0.1, -1.0, 0]])
        assert found.verdict.certified and found.command[0] == 0
    assert found.verdict.limit.source == "people" and "mover at 1.0 m/s" in found.verdict.reason
    assert found.verdict.limit.point == pytest.approx([0.45, 0.1])


@pytest.mark.parametrize("robot", [unicycle(), DIFFERENTIAL])
@pytest.mark.parametrize("way", [1, -1])
def test_a_robot_may_drive_away_from_someone_who_follows_it(robot, way):
    follower = [[-0.55 * way, 0.1, 1.4 * way, 0]]
    for speed in (0, 0.3 * way):
        found = shield_for(TRACKS, robot).step([0, 0, 0, speed, 0], [0.3 * way, 0], tracks=follower)
        assert found.action == "passed"
    assert not shield_for(TRACKS, robot).step(REST, [-0.3 * way, 0], tracks=follower).command[0]


def test_a_recovery_does_not_move_into_a_disc():
    wall = {"polygon": {"wkt": shapely.box(-0.221, -9, 9, 9).wkt}}
    found = shield_for(TRACKS | wall).step(REST, FORWARDS, tracks=NOBODY)
    assert found.action == "recover" and found.command[0] > 0
    found = shield_for(TRACKS | wall).step(REST, FORWARDS, tracks=[[1.0, 0, -1, 0]])
    assert found.command[0] == 0


def test_the_last_plan_does_not_go_on_into_a_disc():
    rng = np.random.default_rng(1)
    for _ in range(25):
        shield, place = shield_for(TRACKS), rng.uniform([0.2, -0.5], [0.4, 0.5])
        assert shield.step(ROLLING, FORWARDS, tracks=NOBODY).action == "passed"
        found = shield.step([0.05, *ROLLING[1:]], FORWARDS, tracks=[[*place, -0.5, 0]])
        assert not found.verdict.certified and not found.command.any()


@pytest.mark.parametrize(("people", "touches"), [(False, True), (True, False)])
def test_someone_who_crosses_is_found_in_the_scan_and_waited_for(people, touches):
    shield, sent, is_touched = shield_for({"scan": True, "people": people}), [], False
    for step in range(45):
        state = simulate(REST, sent, 0.1 * step + 1e-3, tick=0.02)[-1]
        walker = 1.0 + 1j * (0.13 * step - 3.1)
        seen = (walker - complex(*state[:2])) * np.exp(-1j * state[2])
        is_touched |= abs(seen) < 0.42 and abs(state[3]) > 0.05
        found = shield.step(state, FORWARDS, points=points_among([seen] * int(abs(seen) > 0.42)))
        sent.append(found.command)
        if people and step == 12:
            (place,), (velocity,), _, (growth,) = found.verdict.movers
            assert abs(place - walker) < 0.2 and abs(velocity - 1.3j) < 0.2 and growth == 0.6
    assert is_touched == touches and state[3] > 0.4


def test_a_walker_is_found_where_no_beam_returned_and_a_flickering_thing_is_not():
    watch = watch_for(SCANNED)
    for step in range(15):
        things = [2 + 1j * (0.1 * step - 1), *[-2 + 0j] * (step % 3 == 0)]
        watch.see(laser(ranges_among(things, longest=np.inf)), 0.1 * step)
        movers = decide(watch, 0.1 * step, np.zeros(2)).verdict.movers
        assert not (movers.places[movers.growth > 0].real < 0).any()
    assert movers.velocities[movers.growth > 0] == pytest.approx([1j], abs=0.2)


def test_walls_do_not_become_movers_when_the_pose_jitters():
    rng, shield = np.random.default_rng(0), shield_for(SCANNED)
    ranges = np.minimum(0.75 / np.maximum(abs(WAYS.imag), 1e-9), 20.0)
    for step in range(30):
        state = rng.normal([0.05 * step, *ROLLING[1:]], [0.02, 0.02, 0.01, 0, 0])
        ends = (ranges + rng.normal(0, 0.01, len(ranges))) * WAYS
        found = shield.step(state, FORWARDS, points=np.column_stack([ends.real, ends.imag]))
        assert found.action == "passed" and not found.verdict.movers.growth.any()


@pytest.mark.parametrize(("radius", "is_kept"), [(0.06, True), (0.02, False)])
def test_a_margin_is_kept_around_standing_shins_but_not_a_chairs_legs(radius, is_kept):
    points = points_among([0.5 + 0.14j, 0.5 - 0.14j], radius)
    found = shield_for(SCANNED).step(REST, [0.2, 0], points=points)
    assert found.verdict.certified and (found.command[0] < 0.05) == is_kept
    off = {"scan": True, "people": {"overhang": 0}}
    assert shield_for(off).step(REST, [0.2, 0], points=points).action == "passed"
    assert shield_for(SCANNED).step(REST, [-0.2, 0], points=points).action == "passed"


def test_over_the_limit_the_robot_is_slowed_and_still_heeds_everyone():
    shield = shield_for(HALL | {"people": {"source": "tracks", "most": 3}})
    behind = [[-3.0, y, 0, 0] for y in range(4)]
    assert shield.step(REST, FORWARDS, tracks=behind[:3]).action == "passed"
    found = shield.step(REST, FORWARDS, tracks=behind)
    assert (
        found.command[0] == pytest.approx(0.25) and "4 movers" in shield.warnings["too_many_movers"]
    )
    assert found.verdict.limit.source == "too_many_movers"
    assert shield.step(REST, FORWARDS, tracks=[*behind, [0.6, 0, 0, 0]]).command[0] == 0
    shield.step(REST, FORWARDS, tracks=NOBODY)
    assert "too_many_movers" not in shield.warnings


def test_tracks_that_are_missing_stale_or_bad_are_named_faults():
    watch = watch_for(TRACKS)
    assert decide(watch, 0.0).verdict.code == "no_tracks"
    watch.track([], 0.1)
    assert decide(watch, 0.1).action == "passed"
    codes = [decide(watch, step / 10, np.zeros(2)).verdict.code for step in range(2, 9)]
    assert codes[:4] == ["certified"] * 4 and codes[-1] == "stale_tracks"
    for step, (given, stamp, code) in enumerate(
        [
            ([[1.0, np.nan]], 0.9, "bad_tracks"),
            ([[1.0, 2, 3]], 1.0, "bad_tracks"),
            ("people", 1.1, "bad_tracks"),
            ([], 99.0, "stale_tracks"),
            ([], None, "bad_time"),
            ([], 1.4, "certified"),
        ]
    ):
        watch.track(given, stamp)
        assert decide(watch, 0.9 + step / 10, np.zeros(2)).verdict.code == code


def test_tracks_are_never_ignored_and_one_query_cannot_vouch_for_people():
    assert shield_for(HALL).step(REST, FORWARDS, tracks=NOBODY).verdict.code == "bad_tracks"
    watch = watch_for(HALL)
    watch.track([[1.0, 0]], 0.0)
    assert [decide(watch, time).verdict.code for time in (0.0, 0.1)] == ["bad_tracks"] * 2
    watch.track(None)
    assert decide(watch, 0.2).verdict.certified
    verdict = sr.Monitor(problem(SCANNED)).query(REST, 1e-6, points=points_among([]))
    assert verdict.code == "no_tracks"


@pytest.mark.parametrize(("source", "count"), [("both", 2), ("tracks", 1)])
def test_tracks_join_or_replace_those_of_the_scan(source, count):
    shield = shield_for({"scan": True, "people": {"source": source}})
    for step in range(6):
        points = points_among([2 + 0.1j * step], 0.25)
        found = shield.step(REST, [0, 0], points=points, tracks=[[-2, 0, 0, 0]])
    assert np.count_nonzero(found.verdict.movers.growth) == count


def test_messages_are_placed_by_their_frame_and_poses_get_a_velocity():
    frame = np.array([[0, -1, 0, 5], [1, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1.0]])
    stated, followed = watch_for(TRACKS), watch_for(TRACKS)
    for step in range(8):
        header = SimpleNamespace(stamp=SimpleNamespace(sec=0, nanosec=10**8 * step))
        places = [vector(0.1 * step, 2), vector(0.1 * step, 2.5)][:: 1 - 2 * (step % 2)]
        poses = [SimpleNamespace(position=each, translation=each) for each in places]
        twist = [SimpleNamespace(linear=vector(1, 0))] * 2
        followed.track(SimpleNamespace(header=header, poses=poses), frame=frame)
        message = SimpleNamespace(header=header, transforms=poses, twist=twist, joint_names=[])
        stated.track(message, frame=frame)
        found = [decide(each, step / 10, np.zeros(2)).verdict.movers for each in (stated, followed)]
    for movers in found:
        assert np.sort(movers.places) == pytest.approx([2.5 + 0.7j, 3 + 0.7j], abs=0.02)
        assert movers.velocities == pytest.approx([1j, 1j], abs=0.05)


def test_the_discs_that_were_left_are_counted():
    shield = shield_for(TRACKS)
    for step in range(21):  # one does as its track says, and one walks off while said to stand
        shield.step(REST, [0, 0], tracks=[[5, 0.1 * step, 0, 1], [-5, 0.1 * step, 0, 0]])
    assert (shield.discs.checked, shield.discs.left) == (
        8,
        4,
    ) and "50.0%" in shield.discs.describe()
    assert shield_for(HALL).discs is None


def test_the_key_is_written_back_as_it_was_read():
    stated = {"growth": 1.0, "most": 5, "source": "both", "topic": "legs", "type": "joint_state"}
    for people in (True, stated):
        assert problem(SCANNED | {"people": people}).to_mapping()["free_space"]["people"] == people
    assert "people" not in problem(SCANNED | {"people": False}).to_mapping()["free_space"]


@pytest.mark.parametrize(
    ("space", "words"),
    [
        (SCANNED | {"people": {"grow": 1}}, "unknown key"),
        (SCANNED | {"people": {"radius": 0}}, "above 0"),
        (SCANNED | {"people": {"topic": "legs"}}, "source: tracks"),
        (HALL | {"people": True}, "add free_space.scan"),
    ],
)
def test_a_bad_key_is_refused(space, words):
    with pytest.raises(sr.SreachError, match=words):
        problem(space)
