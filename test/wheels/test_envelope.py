"""The drive and its envelope, against a simulation in small ticks."""

import numpy as np
import pytest
import shapely
from scipy.stats import binom
from wheeled import BOX, LONG, SPREADS, Wheels, among, axes, differential, step

import sreach_ros as sr
from sreach_ros.wheels.drive import Sent, Start, as_commands
from sreach_ros.wheels.envelope import Envelope

FIELD = shapely.box(-50, -50, 50, 50)
# As good as none, so that the estimator's error is all that the envelope holds.
NO_BANDS = {key: [1e-4, 0, 0, 0] for key in ("along", "across", "yaw")}
NO_BANDS |= {"usual": [1, 1, 1], "worst": [1, 1, 1], "windows": 100, "steps": 15}


def corners(poses, footprint):
    found = (poses[..., :2] @ [1, 1j])[..., None]
    found = found + np.exp(1j * poses[..., 2:3]) * (np.array(footprint) @ [1, 1j])
    return found.real, found.imag


@pytest.mark.parametrize("seed", range(12))
def test_the_mean_path(seed):
    rng, drive = np.random.default_rng(seed), axes(dead_time=0.05 * (seed % 5))
    for axis in drive.values():
        axis |= {key: rng.uniform(0.3, 3) for key in ("acceleration", "braking")}
        axis |= {"gain": rng.uniform(0.3, 1.2), "lag": rng.choice([0.01, 0.1, 0.4])}
    state = rng.uniform(-1, 1, 5) * [9, 9, 3, 0.5, 1.5]
    commands = rng.uniform([-0.5, -1.5], [0.5, 1.5], (5, 2)).repeat(4, axis=0)
    found = sr.envelope(differential(FIELD, drive), state, commands[3:], 1e-6, sent=commands[:3])
    robot = Wheels(state, drive, sent=commands[0])
    expected = np.array([robot.drive(command)[:3] for command in commands[3:]])
    np.testing.assert_allclose(found.poses, expected, atol=5e-3)
    assert (np.diff(found.bands, axis=0) >= 0).all()


def test_the_bands_follow_their_formulas():
    """0.5 m at a steady speed, with q from the exponential tail."""
    bands = {"along": [0.01, 0.02, 9, 9], "across": [0.03, 0.04, 9, 2], "yaw": [0.05, 0, 9, 9]}
    bands |= {"usual": [1, 1, 1], "worst": [3, 3, 3], "windows": 99, "steps": 10}
    problem = differential(FIELD, axes() | {"bands": bands})
    found = sr.envelope(problem, [0, 0, 0, 0.5, 0], [[0.5, 0]] * 10, 3e-6)
    assert found.bands[-1] == pytest.approx(11 * np.array([0.02, 0.05 + 2 * 0.5 * 0.05, 0.05]))
    assert sr.problem_from_mapping(problem.to_mapping()).drive == problem.drive
    standing = sr.envelope(problem, np.zeros(5), np.zeros((10, 2)), 3e-6)
    assert np.ptp(standing.bands, axis=0).max() == 0


@pytest.mark.parametrize("risk", [1e-2, 1e-3])
@pytest.mark.parametrize(
    ("state", "command", "limit", "footprint"),
    [
        ([1, 2, 0.7, 1.0, 0], [1, 0], 0.5, BOX),
        ([1, 2, -2, 0.4, 1.2], [0.5, 1.5], 2.5, LONG),
        ([0, 0, 0, 0.05, -0.3], [0, 1.5], 1.0, LONG),
    ],
    ids=["braking at the limit", "a long robot on an arc", "on the spot"],
)
def test_an_estimators_error_stays_within_the_envelope(state, command, limit, footprint, risk):
    drive, rng = axes(0.2, limit=limit), np.random.default_rng(0)
    root = np.diag([0.02, 0.01, 0.03, 0.06, 0.1]) @ (np.eye(5) + 0.3 * rng.normal(size=(5, 5)))
    problem = differential(FIELD, drive | {"bands": NO_BANDS}, top_speed=1, footprint=footprint)
    verdict = sr.SafetyFilter(problem, risk).step(state, command, covariance=root @ root.T).verdict
    envelope = shapely.Polygon(verdict.envelope)
    robots = Wheels(state + rng.normal(size=(4000, 5)) @ root.T, drive, sent=state[3:])
    outside, reached = np.zeros(4000, dtype=bool), []
    for inputs in np.vstack([verdict.inputs, np.zeros((3, 2))]).repeat(2, axis=0):
        reached.append(corners(robots.drive(inputs, 0.05), footprint))
        outside |= ~shapely.contains_xy(envelope, *reached[-1]).all(axis=1)
    assert binom.sf(outside.sum() - 1, len(outside), risk) > 1e-3
    hull = shapely.multipoints(np.moveaxis(reached, 1, -1)[::4, :300].reshape(-1, 2)).convex_hull
    assert envelope.area < 3.5 * hull.area


@pytest.mark.parametrize("risk", [1e-2, 1e-3])
def test_a_unicycle_stays_within_its_bands(risk):
    rng, commands = np.random.default_rng(1), [[0.5, 1.2]] * 6 + [[0, 0]] * 9
    state, error = np.array([1, 2, 3, 0.3, -0.5]), 3 * SPREADS
    poses, bands = sr.envelope(among(FIELD), state, commands, risk, covariance=np.diag(error**2))
    states, scores = state + error * rng.normal(size=(20_000, 5)), 0
    for command, pose, band in zip(commands, poses, bands, strict=True):
        states = step(states, command, rng)
        miss = (states[:, :2] - pose[:2]) @ [1, 1j] * np.exp(-1j * pose[2])
        errors = np.abs([miss.real, miss.imag, states[:, 2] - pose[2]]).T
        scores = np.maximum(scores, (errors / band).max(axis=1))
    assert np.mean(scores > 1) <= risk < np.mean(scores > 0.7)


@pytest.mark.parametrize("seed", range(8))
def test_no_footprint_within_the_bands_reaches_a_point_that_is_clear(seed):
    rng = np.random.default_rng(seed)
    footprint = np.vstack([rng.uniform(-0.6, 0.6, (6, 2)), 0.1 * np.array(BOX)])
    problem = differential(FIELD, footprint=footprint)
    start = Start(rng.uniform(-1, 1, 5) * [0, 0, 0, 0.5, 1.5], sent=[Sent(-1, np.zeros(2))])
    plan = np.vstack([np.tile(rng.uniform(-1, 1, 2) * [0.5, 1.5], (3, 1)), np.zeros((7, 2))])
    paths = problem.drive.predict(start, [as_commands(plan)], 1e-9)
    envelope, robot = Envelope(problem.free_space.footprint, paths), Wheels(start.state)
    for tick, inputs in enumerate(plan.repeat(4, axis=0)):
        pose = robot.drive(inputs, 0.025)[:3]
        errors = rng.choice([-0.97, 0.97], (50, 3)) * paths.bands[0, (tick + 1) // 4]
        moved = errors[:, :2] @ [1, 1j] * np.exp(1j * pose[2])
        x, y = corners(pose + np.column_stack([moved.real, moved.imag, errors[:, 2]]), footprint)
        assert envelope.gaps((x + 1j * y).ravel()).max() <= 0


def test_a_footprint_is_a_hull_or_nav2s_string():
    dented = differential(FIELD, footprint=[*BOX, [0.1, 0.0]]).free_space.footprint
    written = differential(FIELD, footprint=str(BOX)).free_space.footprint
    assert dented.corners.tolist() == written.corners.tolist()
    points = np.random.default_rng(0).uniform(-1, 1, (200, 2))
    box = shapely.Polygon(BOX)
    expected = shapely.distance(box.boundary, shapely.points(points))
    expected[shapely.contains_xy(box, *points.T)] *= -1
    assert written.distance(points @ [1, 1j]) == pytest.approx(expected)
    place, yaw = 0.3 - 2j, 2.1
    moved = place + points @ [1, 1j] * np.exp(1j * yaw)
    found = written.distance_at(np.array([0, place]), np.array([0, yaw]), moved)
    assert found[1] == pytest.approx(expected) and found[0].min() > 0


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"footprint": [[0, 0], [1, 1], [2, 2]]}, "footprint: its corners lie on one line"),
        ({"footprint": "[[1, 1], [2, 1"}, "footprint: expected corners"),
        ({"footprint": [[1, 1], [2, 1], [1, 2]]}, "turning centre"),
        ({"footprint": BOX, "radius": 1}, "together with radius"),
        ({"drive": {"speed": axes()["speed"]}}, "dynamics.turn: is missing"),
        ({"drive": axes(limit=0)}, "acceleration: expected a number above 0"),
        ({"drive": axes(limit=1e-3)}, "steps to stop"),
    ],
)
def test_faults(changes, cause):
    with pytest.raises(sr.ProblemError, match=cause):
        differential(FIELD, **changes)


@pytest.mark.filterwarnings("error")
def test_bad_arguments_are_named():
    assert sr.envelope(among(FIELD), np.zeros(5), [], 0.1).poses.shape == (0, 3)
    for speed, code in ((1e11, "too_risky"), (1e99, "bad_state")):
        assert sr.Monitor(differential(FIELD)).query([0, 0, 0, speed, speed], 0.1).code == code
    with pytest.raises(sr.SreachError, match="sent: expected an array"):
        sr.envelope(differential(), np.zeros(5), [[0, 0]], 0.1, sent=[1, 2, 3])
    with pytest.raises(sr.ProblemError, match="model: differential"):
        sr.envelope(sr.load_problem(sr.example_path("geofence")), np.zeros(4), [[0, 0]], 0.1)
