"""The filter on a differential drive with dead times and limits, in closed loop."""

import numpy as np
import pytest
import shapely
from continuous import watching
from wheeled import (
    BOX,
    LONG,
    Wheels,
    among,
    axes,
    differential,
    gap,
    room_with_door,
    scan,
    unicycle,
)

import sreach_ros as sr
from sreach_ros.wheels.footprint import Footprint

ROOM = shapely.box(-3, -2, 3, 2)


def drive(problem, shape, robot, commands, footprint=None, noise=0.0, **options):
    """The gap and the filter's answer in each step, and the filter."""
    shield, rng = (
        sr.SafetyFilter(problem, 1e-6, **{"recover": True} | options),
        np.random.default_rng(0),
    )
    gaps, answers = [], []
    for command in commands:
        points = None
        if problem.free_space.scan:
            points = scan(shape, robot.pose)
            points *= 1 + noise * rng.normal(size=(360, 1)) / np.hypot(*points.T)[:, None]
        answers.append(shield.step(robot.state, command, points=points))
        robot.drive(answers[-1].command)
        gaps.append(gap(shape, robot.pose, footprint))
    return np.array(gaps), answers, shield


@pytest.mark.parametrize("by_scan", [False, True])
def test_through_a_door_up_to_a_wall_and_round(by_scan):
    shape, robot = (
        room_with_door(0.6).intersection(shapely.box(-2, -2, 1, 2)),
        Wheels([-0.8, 0, 0, 0, 0]),
    )
    problem = differential(None if by_scan else shape)
    gaps, answers, shield = drive(problem, shape, robot, [[0.5, 0]] * 50 + [[0, 1.5]] * 30)
    assert 0.02 < gaps.min() <= gaps[49] < 0.08 and robot.state[0] > 0.7
    assert robot.state[2] > 2.5  # it had left itself room to turn
    assert {each.action for each in answers} == {"passed", "changed"}
    assert set(shield.warnings) == {"not_calibrated"}


@pytest.mark.parametrize("lowest", [-0.3, 0.0])
def test_a_command_is_scaled_into_any_input_set_and_keeps_its_curvature(lowest):
    wheels = np.array([[1, 0.2], [1, -0.2], [-1, 0.2], [-1, -0.2], [-1, 0]])
    most = np.array([0.5, 0.5, 0.5, 0.5, -lowest])
    stated = differential(ROOM).to_mapping() | {"input_set": {"A": wheels, "b": most}}
    shield = sr.SafetyFilter(sr.problem_from_mapping(stated), 1e-6)
    for command in np.random.default_rng(0).uniform(-1, 1, (40, 2)) * [0.8, 4]:
        sent, _, _ = shield.step(np.zeros(5), command)
        allowed = command * [lowest < 0 or command[0] > 0, 1]
        used = wheels @ allowed
        assert sent == pytest.approx(allowed * min(1, *most[used > 0] / used[used > 0]))
        assert (wheels @ sent <= most).all()


def test_an_intervention_has_its_reason():
    shield = sr.SafetyFilter(differential(ROOM), 1e-6)
    assert shield.step([0, 0, 0, 0.5, 0], [0.5, 0]).verdict.limit is None
    command, action, verdict = shield.step([2.5, 1, 0, 0.5, 0], [0.5, 0])
    limit = verdict.limit
    assert (action, limit.source, limit.sent.tolist()) == ("changed", "polygon", command.tolist())
    assert limit.point == pytest.approx([3, 1], abs=0.05)
    assert limit.found == pytest.approx(0.28, abs=0.01) and 0.3 < limit.needed < 0.45
    assert f"needs a gap of {limit.needed:.3f} m" in verdict.reason
    assert ROOM.contains(shapely.Polygon(verdict.envelope))
    assert shield.step(np.zeros(5), [0.9, 0]).verdict.limit.source == "input_set"


def test_steering_takes_a_robot_past_a_corner_that_would_stop_it():
    shape, ends = ROOM.difference(shapely.box(0, 0.17, 0.3, 2)), []
    for steer in (False, True):
        robot = Wheels([-0.9, 0, 0, 0, 0])
        gaps, _, _ = drive(differential(shape), shape, robot, [[0.5, 0]] * 35, steer=steer)
        ends.append((robot.state[0] > 0.4, gaps.min() > 0))
    assert ends == [(False, True), (True, True)]


@pytest.mark.parametrize("by_scan", [False, True])
def test_a_long_robot_does_not_turn_into_a_wall(by_scan):
    shape, robot = shapely.box(-3, -2, 3, 0.5), Wheels(np.zeros(5))
    problem = differential(None if by_scan else shape, footprint=LONG)
    gaps, _, _ = drive(problem, shape, robot, [[0, 1.5]] * 25 + [[0, -1.5]] * 10, LONG)
    assert 0 < gaps[:25].min() < 0.08 and gaps[-1] > 0.15


@pytest.mark.parametrize("ahead", [-0.04, 0.04])
@pytest.mark.parametrize("side", [-1, 1])
def test_a_turning_centre_off_the_axle_scrapes_no_wall(ahead, side):
    robot = Wheels([2.3, 0, 0, 0, 0], ahead=ahead)
    commands = [[0.5, 0]] * 25 + [[0, side]] * 90
    gaps, _, _ = drive(differential(), ROOM, robot, commands, noise=0.003)
    assert gaps.min() > 0.005
    assert abs(robot.state[2]) > 1


@pytest.mark.parametrize(("gap", "goes_on"), [(0.025, True), (0.015, False)])
def test_a_recovery_that_cannot_regain_its_gap_begins_anew_if_enough_is_left(gap, goes_on):
    shield = sr.SafetyFilter(differential(ROOM), 1e-6, recover=True)
    doubt = np.diag([0.02, 0.02, 0, 0, 0]) ** 2

    def turn(gap, yaw):
        state = [2.78 - gap, 0, np.pi / 2 + yaw, 0, 0]  # along the wall, so no creep helps
        return shield.step(state, [0, -1], covariance=doubt).command[1]

    assert [turn(0.045, 0) for _ in range(3)] == [-0.3] * 3
    turns = [turn(gap, -0.01) for _ in range(20)]
    assert not any(turns[3:10])
    assert turns[-1] == (-0.3 if goes_on else 0)


def test_a_quiet_unicycle_off_its_axle_scrapes_no_wall():
    lags = {"model": "unicycle", "speed_lag": 0.1, "turn_lag": 0.1}
    quiet = unicycle(
        dynamics=lags, noise={"variance": 1e-8}, free_space={"radius": 0.22, "scan": True}
    )
    robot = Wheels([2.78 + 0.04 - 0.03, 0, 0, 0, 0], axes(dead_time=0, limit=99), ahead=-0.04)
    gaps, _, _ = drive(sr.problem_from_mapping(quiet), ROOM, robot, [[0, 1.5]] * 40)
    assert 0 < gaps.min() < 0.02


@pytest.mark.parametrize("model", [among, differential])
@pytest.mark.parametrize("recover", [False, True])
@pytest.mark.parametrize("wanted", [[0, 0], [0.5, 0], [0, 1]])
def test_a_pose_that_is_corrected_towards_a_wall_brakes(model, recover, wanted):
    shield = sr.SafetyFilter(model(ROOM), 1e-6, smooth=True, recover=recover, steer=True)
    assert shield.step([2, 0, 0, 0.5, 0], [0.5, 0]).action == "passed"
    command, _, verdict = shield.step([2.62, 0, 0, 0.5, 0], wanted)
    assert (command[0], verdict.certified) == (0, False)


def test_a_fault_brakes_at_once():
    shield = sr.SafetyFilter(differential(ROOM), 1e-6, smooth=True)
    shield.step([0, 0, 0, 0.5, 0], [0.5, 0])
    command, action, verdict = shield.step([np.nan] * 5, [0.5, 0])
    assert (command.tolist(), action, verdict.code) == ([0, 0], "backup", "bad_state")
    assert shield.spent == pytest.approx(2e-6)


def test_a_robot_that_leaves_its_bands_is_slowed():
    """It is later than its model and brakes a fifth as hard."""
    robot = Wheels([0, 0, 0, 0, 0], axes(0.2, limit=0.5))
    gaps, answers, shield = drive(differential(ROOM, top_speed=1), ROOM, robot, [[1, 0]] * 130)
    assert 0 < gaps.min() < 0.3
    assert "fit it again" in shield.warnings["left_bands"]
    assert answers[20].command == pytest.approx([0.25, 0])
    assert answers[20].verdict.limit.source == "left_bands"
    shield.reset()
    assert "left_bands" not in shield.warnings


def test_jumps_jitter_and_a_glitch_do_not_slow_it():
    shield, rng = (
        sr.SafetyFilter(differential(shapely.box(-9, -9, 9, 9)), 1e-6),
        np.random.default_rng(0),
    )
    robot = Wheels(np.zeros(5))
    for step in range(150):
        state = (
            robot.state
            + [0.02, 0.02, 0.01, 0, 0] * rng.normal(size=5)
            + [step // 40 / 2, 0, 0, 0, 0]
        )
        state[4] = 126 if step == 60 else state[4]
        robot.drive(shield.step(state, [0.5 * (step % 50 < 40), 0.6]).command)
    assert "left_bands" not in shield.warnings


def test_a_slide_that_the_wheels_do_not_show_slows_it():
    shield, robot = sr.SafetyFilter(differential(ROOM), 1e-6), Wheels(np.zeros(5))
    for step in range(20):
        robot.drive(shield.step(robot.state + np.eye(5)[1] * 0.02 * step, [0.3, 0]).command)
    assert "across its heading" in shield.warnings["left_bands"]


@pytest.mark.parametrize("by_scan", [False, True])
def test_late_states_and_commands(by_scan):
    """States come at 25 Hz and are 80 ms old. The link adds 40 ms to the drive's dead time."""
    problem = differential(None if by_scan else ROOM, footprint=BOX)
    watch = watching(problem, 1e-6, mode="filter", fallback="recover", delay=0.04, steer=True)
    robot = Wheels([1.5, 0, 0.2, 0, 0], axes(dead_time=0.14))
    states = [robot.state] * 3
    for tick in range(150):
        now = 0.04 * tick
        if tick % 3 == 0:
            watch.see(scan(ROOM, states[-3]), now - 0.08)
        watch.want(np.array([0.5, 0]), now)
        states.append(
            robot.drive(watch.judge(sr.Reading(states[-3], now - 0.08), now).command, 0.04)
        )
    assert 0 < min(gap(ROOM, state, BOX) for state in states) < 0.12
    assert watch.model_check.mismatch == "" and watch.model_check.samples > 5


def test_settings_change_between_cycles():
    watch, times = watching(differential(ROOM), 1e-6, mode="filter"), iter(np.arange(99))

    def answer():
        watch.want(np.array([0.2, 0.2]), now := next(times))
        return watch.judge(sr.Reading(np.array([2.4, 0, 0, 0, 0])), now)

    assert answer().action == "passed"
    watch.adjust(speed_limit=0.1)
    assert answer().command == pytest.approx([0.1, 0.1])
    watch.adjust(speed_limit=np.inf, footprint=Footprint.hull(np.array(LONG)))
    assert answer().verdict.code == "outside_tube"
    watch.use(watch.prepare(differential(ROOM, top_speed=0.4)))
    assert answer().verdict.code == "outside_tube"


def test_maps_are_placed_by_a_localiser():
    watch, times = watching(differential(ROOM), 1e-6, mode="filter"), iter(np.arange(99))

    def action(*placement):
        watch.place_maps(*placement)
        watch.want(np.array([0.5, 0]), now := next(times))
        decision = watch.judge(sr.Reading(np.array([1, 0, 0, 0, 0])), now)
        return decision.action if decision.verdict else decision.verdict.code

    north = [0, 0.3, np.pi / 2]  # the robot faces the wall at y = 2, from y = 1.3
    assert [action([0, 0, 0]), action(north), action([0, 0.6, np.pi / 2])] == [
        "passed",
        "passed",
        "changed",
    ]
    assert action(north, np.diag([0.06**2, 0, 0])) == "passed"
    assert action(north, np.diag([0, 0.06**2, 0])) == "changed"
    assert action([0, np.nan, 0]) == "bad_map"
