"""A differential drive among obstacles, against a simulation of the nonlinear plant."""

import numpy as np
import pytest
import shapely
from continuous import watching
from scipy.stats import binom
from wheeled import SPREADS, among, clearance, roll, room_with_door, scan, sliding, step, unicycle

import sreach_ros as sr
from sreach_ros.free_space.maps import Map

ROOM = shapely.box(-3, -2, 3, 2)
SCENES = {
    "corner": shapely.box(-3, -3, 0.55, 0.7),
    "pole": ROOM.difference(shapely.Point(0.5, 0.15).buffer(0.02, 2)),
    "thin wall": ROOM.difference(shapely.box(0.5, -1, 0.501, 0.1)),
}


def shield_for(shape, by_scan, risk=1e-6, **options):
    """A function of the state and the command, by the map or by the scan alone."""
    shield = sr.SafetyFilter(among(scan=True) if by_scan else among(shape), risk, **options)

    def filtered(state, command, covariance=None):
        points = scan(shape, np.array(state)) if by_scan else None
        return shield.step(state, command, covariance=covariance, points=points)

    return filtered


def test_the_motion_and_its_derivatives():
    model, rng = (
        sr.problem_from_mapping(unicycle(tube={"safe": {}})).unicycle,
        np.random.default_rng(0),
    )
    state, inputs = rng.normal(size=5), rng.normal(size=2)
    (end,), (by_state,), (by_input,), _ = model.moves(state[None], inputs[None], np.array([0.4]))
    np.testing.assert_allclose(end, roll(state, inputs, 0.4, 2000), atol=1e-6)
    for index, nudge in enumerate(1e-6 * np.eye(7)):
        moved = (model.move(state + nudge[:5], inputs + nudge[5:], 0.4) - end) / 1e-6
        np.testing.assert_allclose(moved, np.hstack([by_state, by_input])[:, index], atol=1e-5)


@pytest.mark.parametrize("by_scan", [False, True])
@pytest.mark.parametrize("scene", SCENES)
@pytest.mark.parametrize(("risk", "heading"), [(1e-2, 0), (1e-2, 0.2), (1e-3, 0.05)])
def test_the_bound_against_the_nonlinear_plant(scene, risk, heading, by_scan):
    """From the last state on the way in that is certified, where the bound is nearly spent."""
    shape, rng, error = (
        SCENES[scene],
        np.random.default_rng(0),
        np.array([0.01, 0.01, heading, 0.02, 0.02]),
    )
    for x in np.arange(0.2, -1, -0.01):
        state = np.array([x, 0, 0.1, 0.5, 0.3])
        if verdict := shield_for(shape, by_scan, risk)(
            state, [0.5, 0.5], np.diag(error**2)
        ).verdict:
            break
    assert 0.3 * risk < 1 - verdict.probability <= risk
    known = np.array([not by_scan] * 3 + [True] * 2)  # a scan is taken from the true pose
    states = state + known * error * rng.normal(size=(10_000, 5))
    free, hit = shape.buffer(-0.22, 32), np.zeros(len(states), dtype=bool)
    for inputs in verdict.inputs:
        states = step(states, inputs, rng)
        hit |= ~shapely.contains_xy(free, *states[:, :2].T)
    assert binom.sf(hit.sum() - 1, len(hit), 1 - verdict.probability) > 1e-3


@pytest.mark.parametrize("by_scan", [False, True])
def test_a_door_of_60_cm_and_a_wall_32_cm_ahead_leave_the_command_alone(by_scan):
    filtered = shield_for(room_with_door(0.6), by_scan)
    assert {filtered([x, 0, 0, 0.5, 0], [0.5, 0]).action for x in np.arange(-0.7, 0.5, 0.05)} == {
        "passed"
    }
    assert filtered([3 - 0.22 - 0.32, 0, 0, 0.5, 0], [0.5, 0]).action == "passed"
    narrow = shield_for(room_with_door(0.46), by_scan)
    assert narrow([-0.15, 0, 0, 0.5, 0], [0.5, 0]).action == "none"


def test_a_changed_command_keeps_its_curvature_and_is_nearly_the_largest():
    filtered = shield_for(ROOM, False)
    state = [3 - 0.22 - 0.25, 0, 0, 0.5, 0]
    command, action, _ = filtered(state, [0.5, 0.4])
    assert (action, command[1] / command[0]) == ("changed", pytest.approx(0.8))
    assert filtered(state, command * 1.1).action == "changed"
    assert filtered([0, 0, 0, 0, 0], [1, 2]).command == pytest.approx([0.5, 1])


@pytest.mark.parametrize("by_scan", [False, True])
@pytest.mark.parametrize("gap", [0.07, 0.03, 0.001, -0.02])
def test_at_a_wall_the_robot_can_turn_and_leave_but_not_push(gap, by_scan):
    def gives(yaw, command):
        return shield_for(ROOM, by_scan, recover=True)([2.78 - gap, 0, yaw, 0, 0], command).command

    assert gives(0, [0, 1.2]).tolist() == [0, 0.3]
    assert gives(0, [-0.3, 0])[0] <= -0.1
    assert gives(1.8 if gap > 0 else 2.2, [0.5, 0])[0] >= 0.1
    assert gives(0, [0.5, 1]).tolist() == [0, 0.3]


@pytest.mark.parametrize("by_scan", [False, True])
@pytest.mark.parametrize("yaw", [-0.9, 0.01, 0.9])
def test_wheels_that_do_not_drift_turn_round_at_their_limit(yaw, by_scan):
    filtered, state, actions = shield_for(ROOM, by_scan), np.array([2.5, 0, yaw, 0, 0]), set()
    for command in [[0.5, 0]] * 25 + [[0, -np.sign(yaw) * 1.5]] * 25:
        inputs, action, _ = filtered(state, command)
        state, actions = roll(state, inputs, 0.1), actions | {action}
    assert abs(state[2] - yaw) > 3
    assert (actions, clearance(ROOM, state) < 0.1) == ({"passed", "changed"}, True)


def test_with_recovery_a_robot_turns_round_in_a_tight_corridor():
    filtered = shield_for(shapely.box(-3, -0.28, 3, 0.28), False, recover=True)
    state = np.zeros(5)
    for _ in range(30):
        state = roll(state, filtered(state, [0, 1.5]).command, 0.1)
    assert state[2] == pytest.approx(0.3 * (3 - 0.3), abs=0.05)


@pytest.mark.parametrize("smooth", [False, True])
def test_no_recovery_is_called_certified(smooth):
    seen = set()
    for half in np.arange(0.26, 0.34, 0.004):
        corridor = shapely.box(-3, -half, 3, half)
        filtered = shield_for(corridor, False, recover=True, smooth=smooth)
        _, action, verdict = filtered(np.zeros(5), [0, 1.5])
        seen.add((action == "recover", verdict.certified))
    assert seen == {(True, False), (False, True)}


def test_a_recovery_regains_lost_ground_gently_but_not_what_was_driven():
    filtered = shield_for(shapely.box(-3, -0.24, 3, 0.24), False, recover=True)
    assert filtered([0, 0, 0, 0, 0], [0.5, 0]).action == "recover"
    assert filtered([2.76, 0, 0, 0, 0], [0.5, 0]).command.tolist() == [0, 0]
    assert filtered([2.85, 0, 0, 0, 0], [0.5, 0]).command.tolist() == [-0.1, 0]
    assert filtered([2.85, 0, 0, 0, 0], [0.2, 0.1]).command[0] <= 0
    assert filtered([2.85, 0, 0, 0, 0], [0, 0]).command.tolist() == [0, 0]


@pytest.mark.parametrize("heading", [0, 0.1, 0.3])
def test_a_recovery_does_not_spend_the_room_that_the_linearisation_needs(heading):
    """Just past its limit, a robot that slants towards a wall may not speed up."""
    error, refused = np.diag([0, 0, 0.05**2, 0, 0]), 0
    for y in np.arange(1.5, 1.72, 0.005):
        state = [0, y, 0.05 + heading, 0.3, 0]
        command, action, _ = shield_for(ROOM, False, recover=True)(state, [0.5, 0], error)
        refused += action == "recover"
        assert action != "recover" or command[0] <= 0
    assert refused


@pytest.mark.parametrize("beyond", [0.02, 0.5, 1.5])
def test_from_outside_free_space_only_the_way_back_is_let_through(beyond):
    filtered, state = shield_for(ROOM, False, recover=True), [3 + beyond, 0, 0, 0, 0]
    assert [filtered(state, [speed, 0]).command[0] for speed in (0.5, -0.3)] == [0, -0.1]
    assert filtered([9, 0, 0, 0, 0], [0.5, 0]).verdict.code == "outside_tube"


@pytest.mark.parametrize("has_wheels", [True, False])
def test_the_way_back_into_a_fence_does_not_lead_through_a_wall(has_wheels):
    free = np.ones((120, 120), dtype=bool)
    free[:, 70:74] = False  # from x = 0.5
    fence = {"wkt": shapely.box(1, -2, 2.5, 2).wkt}
    sources = {"map": Map(free, 0.05, np.array([-3, -3, 0])).mapping, "polygon": fence}
    shield = sr.SafetyFilter((among if has_wheels else sliding)(**sources), 1e-6, recover=True)
    state = np.zeros(5 if has_wheels else 2)
    for _ in range(30):
        command = shield.step(state, [0.5, 0]).command
        state = roll(state, command, 0.1) if has_wheels else state + 0.1 * command
    assert 0.1 < state[0] < 0.5 - 0.22


@pytest.mark.parametrize("dt", [0.25, 1.0])
def test_no_certified_path_enters_a_wall_between_two_steps(dt):
    wall = {"radius": 0.22, "polygon": {"wkt": ROOM.wkt}}
    quiet = {"dt": dt, "horizon": 4, "noise": {"variance": (SPREADS**2 / 100).tolist()}}
    problem, furthest = sr.problem_from_mapping(unicycle(free_space=wall) | quiet), []
    for x in np.arange(2.55, 2.78, 0.005):
        state = np.array([x, 0, 0, 0.5, 0])
        if verdict := sr.SafetyFilter(problem, 1e-6).step(state, [-0.3, 0]).verdict:
            furthest += [roll(state, verdict.inputs[0], t)[0] for t in np.linspace(0.01, dt, 20)]
    assert 2.7 < max(furthest) < 2.78


@pytest.mark.parametrize(("lag", "horizon"), [(1.0, 3), (1.0, 15), (0.3, 3)])
def test_the_roll_after_a_plan_is_in_the_bound(lag, horizon):
    """Towards a wall, the place of rest is x + lag v, and each step adds its noise to that."""
    dynamics = {"model": "unicycle", "speed_lag": lag, "turn_lag": lag}
    wall = {"radius": 0.22, "polygon": {"wkt": ROOM.wkt}}
    mapping = unicycle(free_space=wall) | {"dynamics": dynamics, "horizon": horizon}
    monitor = sr.Monitor(sr.problem_from_mapping(mapping))
    spread = np.sqrt((0.05 * lag) ** 2 + horizon * (SPREADS[0] ** 2 + (lag * SPREADS[3]) ** 2))

    def claim(spreads):
        state = [2.78 - 0.4 * lag - spreads * spread, 0, 0, 0.4, 0]
        return monitor.query(state, 1e-3, covariance=np.diag([0, 0, 0, 0.05**2, 0]))

    assert not claim(3.0)
    assert claim(7.0)


@pytest.mark.once
@pytest.mark.parametrize(("by_scan", "smooth"), [(False, True), (True, False)])
def test_a_robot_that_rams_walls_with_late_states_touches_none(by_scan, smooth):
    shape, rng = (
        room_with_door(0.7).intersection(shapely.box(-1.2, -1, 1.2, 1)),
        np.random.default_rng(1),
    )
    problem = among(scan=True) if by_scan else among(shape)
    watch = watching(problem, 1e-6, mode="filter", fallback="recover", delay=0.04, smooth=smooth)
    states, sent = [np.array([-0.6, 0.3, 1, 0, 0])] * 4, [np.zeros(2)] * 2
    for tick in range(1060):  # of 20 ms; states are 60 ms old, and scans come at 10 Hz
        now = 0.02 * tick
        if tick % 5 == 0:
            watch.see(scan(shape, states[-4], 270, 1.5 * np.pi), now - 0.06)
        watch.want(np.array([0.5, 0] if tick % 450 < 150 else [0, 1.4]), now)
        decision = (
            watch.judge(sr.Reading(states[-4], now - 0.06), now)
            if tick % 2 == 0
            else watch.tick(now)
        )
        sent.append(decision.command if decision else sent[-1])
        states.append(roll(states[-1], sent[-3], 0.02, 2) + SPREADS * 0.2**0.5 * rng.normal(size=5))
    assert 0 < clearance(shape, states).min() < 0.15
    legs = np.linalg.norm(np.diff(np.array(states)[150::450, :2], axis=0), axis=1)
    assert (legs[1:] + legs[:-1]).min() > 0.3  # one turn may face another wall, but not two
    assert (watch.model_check.mismatch, watch.model_check.idle) == ("", "")


def test_a_scans_age_counts_and_the_poses_error_does_not():
    state, wide = np.array([3 - 0.22 - 0.3, 0, 0, 0.5, 0]), np.diag([1, 1, 1, 0, 0])
    assert shield_for(ROOM, True)(state, [0.5, 0], wide).action == "passed"
    assert "covariance" in shield_for(ROOM, False)(state, [0.5, 0], wide).verdict.reason
    codes = []
    for age in (0, 0.3, 0.6):
        watch = watching(among(scan=True), 1e-6, mode="filter", state_timeout=1)
        watch.applied([0.5, 0], -1)
        assert watch.judge(sr.Reading(state, -age), 0).verdict.code == "no_scan"
        watch.see(scan(ROOM, state), -age)
        codes.append(watch.judge(sr.Reading(state, -age), 0).verdict.code)
    assert codes == ["certified", "too_risky", "stale_scan"]


def test_no_command_takes_the_robot_towards_what_it_cannot_see():
    shield, state = sr.SafetyFilter(among(scan=True), 1e-6, recover=True), np.zeros(5)
    points = scan(ROOM, state, 270, 1.5 * np.pi)
    assert shield.step(state, [0.5, 0.2], points=points).action == "passed"
    assert shield.step(state, [-0.01, 0.2], points=points).command.tolist() == [0, 0.2]
    points[130:140] = np.nan
    assert shield.step(state, [0.5, 0], points=points).action == "passed"  # it was seen just now
    shield.reset()
    assert shield.step(state, [0.5, 0], points=points).command.tolist() == [0, 0]
    for junk in (None, [], np.full((9, 2), np.nan), "wall", np.ones(7)):
        assert shield.step(state, [0.5, 0], points=junk).verdict.code in ("no_scan", "bad_scan")


def test_a_blind_margin_that_the_noise_exceeds_is_named():
    def verdict(margin):
        shield = sr.SafetyFilter(among(scan=True, blind_margin=margin), 1e-6)
        points = scan(ROOM, np.zeros(5), 270, 1.5 * np.pi)
        return shield.step(np.zeros(5), [0.5, 0], points=points).verdict

    assert "blind_margin is below 0.0" in verdict(0.02).reason
    assert verdict(0.1)


def test_a_tube_holds_for_a_unicycle_too():
    problem = sr.problem_from_mapping(
        unicycle(tube={"safe": {"upper": [1, np.inf, np.inf, 0.3, np.inf]}})
    )
    shield = sr.SafetyFilter(sr.problem_from_mapping(problem.to_mapping()), 1e-6)
    assert 0 < shield.step([0, 0, 0, 0.22, 0], [0.5, 0]).command[0] < 0.4
    assert shield.step([0.99, 0, 0, 0.2, 0], [0.5, 0]).verdict.code == "too_risky"
    for refuses in (
        sr.precompute,
        lambda given: sr.evaluate(given, np.zeros(5), np.zeros((15, 2))),
    ):
        with pytest.raises(sr.ProblemError, match="no stored sets"):
            refuses(problem)


def test_a_stop_that_goes_out_too_late_is_not_covered():
    def action(gap):
        shield = sr.SafetyFilter(among(ROOM), 1e-6)
        assert shield.step([2.78 - gap, 0, 0, 0.5, 0], [0.5, 0], time=0).action == "passed"
        return shield.backup(0.19).action

    assert (action(1.0), action(0.3)) == ("backup", "blind")
