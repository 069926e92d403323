"""Late states and commands across processes, against a plant that runs here in real time."""

import time
from collections import deque

import numpy as np
import pytest
from continuous import OMNI, clearance, geofence
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.time import Time
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String
from trajectory_msgs.msg import JointTrajectory


def test_the_geofence_holds_with_old_states_and_a_slow_base(graph, tmp_path):
    """States at 50 Hz that are 60 ms old, and commands that act 40 ms after they arrive."""
    geofence().save(tmp_path / "sets.json")
    actions, reports = (
        graph.listen("intervention", String),
        graph.listen("/diagnostics", DiagnosticArray),
    )
    plans, acting = graph.listen("plan", JointTrajectory), deque()
    graph.node.create_subscription(
        Float64MultiArray,
        "command",
        lambda m: acting.append((time.time() + 0.04, np.array(m.data))),
        10,
    )
    states = graph.node.create_publisher(JointState, "state", 1)
    wanted = graph.node.create_publisher(Float64MultiArray, "command_in", 1)
    graph.start(
        "monitor",
        sets_file=tmp_path / "sets.json",
        mode="filter",
        smooth=True,
        fallback="recover",
        risk_per_hour=0.36,
        delay=0.043,  # with the monitor's own latency
        state_type="joint_state",
    )
    graph.wait(
        lambda: actions and states.get_subscription_count() and wanted.get_subscription_count()
    )
    (A, B, covariance), rng = OMNI.over(0.002), np.random.default_rng(0)
    noise = rng.multivariate_normal(np.zeros(4), covariance, 4000)
    path, held, start = [np.array([2.0, 2, 0, 0])] * 31, np.zeros(2), time.time()
    for tick in range(len(noise)):
        now = start + 0.002 * tick
        while (left := now - time.time()) > 0:
            graph.executor.spin_once(timeout_sec=left)
        while acting and acting[0][0] <= now:
            held = acting.popleft()[1]
        if tick % 10 == 0:
            message = JointState(name=["x", "y", "vx", "vy"], position=path[-31].tolist())
            message.header.stamp = Time(nanoseconds=round((now - 0.06) * 1e9)).to_msg()
            wanted.publish(Float64MultiArray(data=[-1.0, 0.0]))
            states.publish(message)
        path.append(A @ path[-1] + B @ held + noise[tick])
    room, done = clearance(np.array(path)), [action.data for action in actions]
    done = done[done.index("passed") :]
    assert room.min() > 0 and room[-1000:].mean() < 0.08
    assert sum(action in ("blind", "none") for action in done) <= len(done) / 100
    assert np.median([plan.points[0].time_from_start.nanosec for plan in plans]) > 0.103e9
    values = [{pair.key: pair.value for pair in report.status[0].values} for report in reports]
    assert 0 < float([each["spent"] for each in values if "spent" in each][-1]) <= 0.36 * 9 / 3600


def test_commands_go_out_on_time_without_states_and_the_evidence_is_shown(graph, tmp_path):
    evidence = {
        "seconds": 200,
        "ranges": {},
        "calibrated": True,
        "widening": 2,
        "smallest_risk": 0.02,
    }
    geofence(evidence=evidence).save(tmp_path / "sets.json")
    plans, reports = (
        graph.listen("plan", JointTrajectory),
        graph.listen("/diagnostics", DiagnosticArray),
    )
    graph.listen("command", Float64MultiArray)
    states = graph.node.create_publisher(Float64MultiArray, "state", 1)
    graph.start("monitor", sets_file=tmp_path / "sets.json", risk=1e-4, state_timeout=3)
    graph.wait(lambda: plans, lambda: states.publish(Float64MultiArray(data=[3.0, 2, 0, 0])))
    graph.spin(1.6)
    stamps = [Time.from_msg(plan.header.stamp).nanoseconds * 1e-9 for plan in plans[-12:]]
    assert np.median(np.diff(stamps)) == pytest.approx(0.1, abs=0.005)  # a watchdog gives 0.125
    statuses = {report.status[0].name: report.status[0].message for report in reports}
    assert "extrapolation" in statuses["/sreach_monitor: evidence"]
    assert "idle" in statuses["/sreach_monitor: model"]
