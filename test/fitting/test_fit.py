"""A model from recorded data, and the live check of a model."""

import json

import numpy as np
import pytest
import yaml
from reference import integrator, solved
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore

import sreach_ros as sr
from sreach_ros.cli.main import main
from sreach_ros.online.policy import Policy
from sreach_ros.online.readings import Reading
from sreach_ros.online.watch import Watch

A, B = np.array([[0.95, 0.1], [-0.1, 0.9]]), np.array([[0.05], [0.3]])
ROOT, MEAN = np.array([[0.02, 0], [0.01, 0.05]]), np.array([0.01, 0])
MODEL = integrator(
    states=["x", "vx"],
    inputs=["push"],
    dynamics={"A": A.tolist(), "B": B.tolist()},
    noise={"mean": MEAN.tolist(), "covariance": (ROOT @ ROOT.T).tolist()},
    input_set={"lower": [-1], "upper": [1]},
)


def draws(kind, count, seed=0):
    rng = np.random.default_rng(seed)
    if kind == "heavy":
        return rng.standard_t(3, (count, 2)) / np.sqrt(3)
    white = rng.normal(size=(count + 1, 2))
    kinds = {"white": white, "loud": 2 * white, "leaning": white + np.array([0, 0.8])}
    return (white[1:] + white[:-1]) / np.sqrt(2) if kind == "coloured" else kinds[kind][1:]


def run(count=3000, kind="white", control=None):
    rng, state, rows = np.random.default_rng(1), np.zeros(2), []
    for step, noise in enumerate(draws(kind, count)):
        push = rng.uniform(-1, 1) if control is None else control(state, rng)
        rows.append([0.1 * step, *state, push])
        state = A @ state + B[:, 0] * push + MEAN + ROOT @ noise
    return np.array(rows)


@pytest.fixture
def fit(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.yaml").write_text(yaml.safe_dump({**MODEL, "noise": None}))

    def call(rows, *words, log="log.csv"):
        if rows is not None:
            np.savetxt(log, rows, delimiter=",", header="time,x,vx,push", comments="")
        code = main(["fit", log, "-o", "out.yaml", "--json", *words])
        printed = capsys.readouterr()
        return json.loads(printed.out) if code == 0 else printed.err

    return call


@pytest.mark.parametrize(
    "words",
    [
        ["--problem", "model.yaml"],
        ["--problem", "model.yaml", "--dynamics"],
        ["--states", "x", "vx", "--inputs", "push"],
    ],
)
def test_the_model_is_recovered(fit, words):
    assert fit(run(), *words, "--no-calibrate")["warnings"] == []
    problem = sr.load_problem("out.yaml")
    np.testing.assert_allclose(problem.A[0], A, atol=0.01)
    np.testing.assert_allclose(problem.B[0], B, atol=0.01)
    np.testing.assert_allclose(problem.noise[0].covariance, ROOT @ ROOT.T, rtol=0.08, atol=5e-5)
    np.testing.assert_allclose(problem.noise[0].mean, MEAN, atol=0.003)
    assert problem.dt == 0.1


def test_a_confidence_widens_the_noise(fit):
    plain = fit(run(200), "--problem", "model.yaml")["noise"]["covariance"]
    wide = fit(run(200), "--problem", "model.yaml", "--confidence", "95%")["noise"]["covariance"]
    assert wide[0][0] / plain[0][0] == pytest.approx(1 / (1 - 1.96 * np.sqrt(2 / 195)), rel=0.02)


@pytest.mark.parametrize(("kind", "warning"), [("coloured", "correlated"), ("heavy", "heavier")])
def test_broken_assumptions_are_warned_of(fit, kind, warning, tmp_path):
    warnings = fit(run(kind=kind), "--problem", "model.yaml")["warnings"]
    assert warnings
    assert all(warning in text for text in warnings)
    assert warning in (tmp_path / "out.yaml").read_text()


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (lambda: run(30), "too little data: 29 pairs"),
        (lambda: run() * [10, 1, 1, 1], "check dt and the unit of time"),
        (lambda: run()[::-1], "the time goes back"),
        (lambda: run(control=lambda x, rng: 0.5), "push never changes"),
        (lambda: run(control=lambda x, rng: -x[0] - x[1]), "x, vx, push move together"),
        (lambda: run(control=lambda x, rng: 1e-4 * rng.normal()), "push cannot be told from"),
    ],
)
def test_poor_data_is_refused(fit, rows, cause, tmp_path):
    assert cause in fit(rows(), "--problem", "model.yaml", "--dynamics")
    assert not (tmp_path / "out.yaml").exists()


def test_gaps_and_faster_rows_cost_only_themselves(fit):
    rows = run(1000)
    clean = fit(rows, "--problem", "model.yaml")
    between = rows + np.array([0.05, 7, 7, 0])
    doubled = fit(np.hstack([rows, between]).reshape(-1, 4), "--problem", "model.yaml")
    np.testing.assert_allclose(doubled["covariance"], clean["covariance"])
    rows[500, 1] = np.nan
    holed = fit(np.delete(rows, range(100, 200), axis=0), "--problem", "model.yaml")
    assert holed["transitions"] == 999 - 101 - 2
    np.testing.assert_allclose(holed["covariance"], clean["covariance"], rtol=0.1)


def test_a_log_from_a_spreadsheet(fit, tmp_path):
    clean = fit(rows := run(100), "--problem", "model.yaml")
    lines = [";".join(map(repr, row)).replace(".", ",") for row in rows.tolist()]
    text = "Versuch 7;;;\r\n\r\nTIME (s);X;Vx;Push\r\n" + "\r\n;;;\r\n".join(lines)
    (tmp_path / "log.csv").write_bytes(text.encode("utf-16"))
    assert fit(None, "--problem", "model.yaml") == clean


def test_a_bag_of_a_turned_robot(fit, tmp_path):
    rows, store = run(300), get_typestore(Stores.LATEST)

    def new(kind, *fields):
        return store.types[kind if "/" in kind else f"geometry_msgs/msg/{kind}"](*fields)

    def twist(y):  # the robot faces north, so east is to its right
        return new("Twist", new("Vector3", 0.0, -y, 0.0), new("Vector3", 0.0, 0.0, 0.0))

    with Writer(tmp_path / "bag", version=9) as bag:
        odometry = bag.add_connection("/odom", "nav_msgs/msg/Odometry", typestore=store)
        commands = bag.add_connection("/cmd_vel", "geometry_msgs/msg/Twist", typestore=store)
        for step, (_, x, vx, push) in enumerate(rows):
            now = 10**18 + step * 10**8
            stamp = new("builtin_interfaces/msg/Time", *divmod(now, 10**9))
            north = new("Quaternion", 0.0, 0.0, 0.5**0.5, 0.5**0.5)
            pose = new("Pose", new("Point", x, 0.0, 0.0), north)
            state = new(
                odometry.msgtype,
                new("std_msgs/msg/Header", stamp, "map"),
                "base_link",
                new("PoseWithCovariance", pose, np.zeros(36)),
                new("TwistWithCovariance", twist(vx), np.zeros(36)),
            )
            bag.write(odometry, now + 10**6, store.serialize_cdr(state, odometry.msgtype))
            bag.write(commands, now + 2 * 10**6, store.serialize_cdr(twist(push), commands.msgtype))
    words = ["--problem", "model.yaml", "--topic", "odom", "--command-topic", "cmd_vel"]
    assert "--command-fields" in fit(None, *words, log="bag")
    found = fit(None, *words, "--command-fields", "linear.x", "--command-in-body-frame", log="bag")
    expected = fit(rows, "--problem", "model.yaml")["covariance"]
    np.testing.assert_allclose(found["covariance"], expected, rtol=0.05)


@pytest.mark.parametrize(
    ("kind", "finding"),
    [("white", None), ("loud", "times the model"), ("leaning", "biased"), ("coloured", "in time")],
)
def test_the_live_check_tells_a_robot_that_differs_and_recovers(kind, finding):
    watch = Watch(0.5, Policy(mode="filter", fallback="fixed", deadline=0.5))
    watch.use(watch.prepare(solved({**MODEL, "tube": {"safe": {"lower": -9, "upper": 9}}})))
    state, found = np.zeros(2), []
    for step, noise in enumerate([*draws(kind, 300), *draws("white", 210, seed=1)]):
        watch.want(np.array([np.sin(step)]), 0.1 * step)
        command = watch.judge(Reading(state), 0.1 * step).command
        state = A @ state + B @ command + MEAN + ROOT @ noise
        found.append(watch.model_check.mismatch)
    assert any(finding in text for text in found) if finding else not any(found)
    assert not found[-1]


def test_a_mismatch_can_withdraw_the_certificate():
    watch = Watch(0.5, Policy(model_check="refuse"))
    watch.use(watch.prepare(solved(MODEL)))
    codes = [watch.judge(Reading(np.array([0.1 * (-1) ** k, 0])), 0.1 * k) for k in range(15)]
    assert [codes[0].verdict.code, codes[-1].verdict.code] == ["certified", "model_mismatch"]
