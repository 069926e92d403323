"""The three nodes on real rclpy, across processes."""

import json
import signal
import subprocess
import sys

import numpy as np
import pytest
from scipy.stats import binom
from std_msgs.msg import Bool, Float64, Float64MultiArray, String
from trajectory_msgs.msg import JointTrajectory

import sreach_ros as sr
from sreach_ros.nodes.common import LATCHED

PROBLEM = sr.example_path("double_integrator")


@pytest.mark.parametrize(
    ("order", "ending"),
    [
        (("precompute", "monitor", "simulator"), signal.SIGINT),
        (("simulator", "monitor", "precompute"), signal.SIGTERM),
    ],
)
def test_the_loop_closes_in_any_order_and_ends_cleanly(graph, order, ending):
    safe, states = graph.listen("safe", Bool), graph.listen("state", Float64MultiArray)
    for name in order:
        graph.start(name, **({} if name == "monitor" else {"problem": PROBLEM}))
        graph.wait(lambda name=name: f"sreach_{name}" in graph.node.get_node_names())
    graph.wait(lambda: any(m.data for m in safe) and len({tuple(m.data) for m in states}) > 5)
    for process in graph.processes:
        process.send_signal(ending)
    assert [process.wait(30) for process in graph.processes] == [0, 0, 0]


def test_the_monitor_answers_and_fails_closed(graph):
    sets = sr.precompute(sr.load_problem(PROBLEM))
    expected = sr.Monitor(sets).query([0.3, -0.1], 0.15)
    safe, plans = graph.listen("safe", Bool), graph.listen("plan", JointTrajectory)
    commands = graph.listen("command", Float64MultiArray)
    probabilities = graph.listen("probability", Float64)
    state = graph.node.create_publisher(Float64MultiArray, "state", 1)
    risk = graph.node.create_publisher(Float64, "risk", 1)
    stored = graph.node.create_publisher(String, "reach_sets", LATCHED)
    monitor = graph.start("monitor", state_timeout=2)

    def send(values=(0.3, -0.1), accepted=0.15):
        risk.publish(Float64(data=accepted))
        state.publish(Float64MultiArray(data=[float(value) for value in values]))

    def settles_on(verdict, **sent):
        safe.clear()
        graph.wait(lambda: [m.data for m in safe[-5:]] == [verdict] * 5, lambda: send(**sent))

    settles_on(False)
    assert not commands
    stored.publish(String(data=sets.to_text()))
    settles_on(True)
    graph.wait(lambda: plans and commands and any(m.data for m in probabilities), send)
    assert plans[-1].joint_names == ["acceleration"]
    assert np.array([p.effort for p in plans[-1].points]) == pytest.approx(expected.inputs)
    assert plans[-1].points[3].time_from_start.nanosec == 300_000_000
    assert list(commands[-1].data) == pytest.approx(expected.inputs[0])
    assert max(m.data for m in probabilities) == pytest.approx(expected.probability)
    stored.publish(String(data=sets.to_text()[:-50]))  # damaged: the good sets stay
    for fault in (
        {"values": (0.9, 0.9)},
        {"values": (np.nan, 0)},
        {"values": (0, 0, 0)},
        {"accepted": 0.001},
        {"accepted": float("nan")},
    ):
        settles_on(False, **fault)
        settles_on(True)
    graph.wait(lambda: [message.data for message in safe[-3:]] == [False] * 3)  # states stop
    monitor.terminate()
    log = monitor.communicate(timeout=30)[1]
    for cause in ("no_sets", "refused new sets", "too_risky", "bad_state", "bad_risk", "no_state"):
        assert cause in log


@pytest.mark.once
def test_stored_sets_are_reused_only_for_the_same_problem(graph, tmp_path):
    path, texts = tmp_path / "sets.json", graph.listen("reach_sets", String, LATCHED)
    sr.precompute(sr.load_problem(PROBLEM).with_settings(levels=[0.7])).save(path)
    reused = []
    for _ in range(2):
        texts.clear()
        node = graph.start("precompute", problem=PROBLEM, sets_file=path)
        graph.wait(lambda: texts)
        node.terminate()
        reused.append("reusing" in node.communicate(timeout=30)[1])
        assert texts[0].data == path.read_text()
    assert reused == [False, True]
    assert sr.load_sets(path).levels == (0.6, 0.9)
    safe = graph.listen("safe", Bool)
    graph.start("monitor", sets_file=path)
    graph.start("simulator", problem=PROBLEM)
    graph.wait(lambda: any(message.data for message in safe))


@pytest.mark.once
def test_the_simulator_is_seeded_and_follows_commands(graph):
    def first_move(name, value):
        states = graph.listen(f"{name}/state", Float64MultiArray)
        command = graph.node.create_publisher(Float64MultiArray, f"{name}/command", 1)
        graph.start("simulator", namespace=name, problem=PROBLEM, seed=7, initial_state=[1, 0])
        graph.wait(lambda: states)
        message = Float64MultiArray(data=[value])
        graph.wait(lambda: states[-1].data[1] != 0, lambda: command.publish(message))
        return next(np.array(m.data) for m in states if m.data[1] != 0)

    assert first_move("a", 0.1) - first_move("b", -0.1) == pytest.approx([0.001, 0.02])


@pytest.mark.once
def test_the_demo_sees_the_promised_success(loopback, tmp_path):
    command = [sys.executable, "-m", "sreach_ros", "demo", "--episodes", "100", "--json"]
    command += ["--seconds", "600", "-o", tmp_path / "demo.png"]
    found = json.loads(subprocess.check_output(command, timeout=700))
    count = found["episodes"]
    assert count >= 100
    assert 0.75 <= found["promised"] < 0.8  # near the boundary
    assert binom.cdf(round(found["observed"] * count), count, found["promised"]) > 1e-4
    assert found["observed"] < 0.97  # and the noise is real
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")
