"""The monitor in a robot's graph: message types, faults, lifecycle and missions."""

import itertools

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import TwistStamped
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float64, Float64MultiArray, String
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import MarkerArray

import sreach_ros as sr
from sreach_ros.nodes.common import LATCHED

PROBLEM = sr.example_path("double_integrator")


@pytest.fixture
def stored(tmp_path):
    sr.precompute(sr.load_problem(PROBLEM)).save(tmp_path / "sets.json")
    return tmp_path / "sets.json"


def reported(reports, key="code", name="/sreach_monitor"):
    statuses = [report.status[0] for report in reports if report.status[0].name == name]
    return [pair.value for status in statuses for pair in status.values if pair.key == key]


@pytest.mark.once
def test_each_fault_has_its_reason_and_recovery(graph, stored):
    reports, safe = graph.listen("/diagnostics", DiagnosticArray), graph.listen("safe", Bool)
    commands, plans = graph.listen("command", TwistStamped), graph.listen("plan", JointTrajectory)
    markers = graph.listen("markers", MarkerArray)
    state = graph.node.create_publisher(Odometry, "state", qos_profile_sensor_data)
    clock = graph.node.create_publisher(Clock, "/clock", 10)
    risk = graph.node.create_publisher(Float64, "risk", 1)
    sets = graph.node.create_publisher(String, "reach_sets", LATCHED)
    graph.start(
        "monitor",
        use_sim_time=True,
        state_type="odometry",
        state_fields="[x, vx]",
        frame_id="map",
        state_timeout=2,
        command_type="twist_stamped",
        command_fields="[linear.y]",
        fallback="fixed",
        fallback_input=[-0.0625],
    )
    now = [1000.0]

    def send(x=0.3, age=0.0, frame="map", variance=0.0, accepted=0.15, tick=0.01):
        now[0] += tick
        clock.publish(Clock(clock=Time(seconds=now[0]).to_msg()))
        message = Odometry()
        message.header.stamp, message.header.frame_id = Time(seconds=now[0] - age).to_msg(), frame
        message.pose.pose.position.x, message.pose.covariance[0] = x, variance
        message.pose.pose.orientation.z = message.pose.pose.orientation.w = 0.5**0.5
        message.twist.twist.linear.y = 0.1  # turned left by 90 degrees, this is vx = -0.1
        risk.publish(Float64(data=accepted))
        state.publish(message)

    def gives(code, sender=send, **fault):
        reports.clear()
        safe.clear()
        graph.wait(
            lambda: code in reported(reports) and safe and safe[-1].data == (code == "certified"),
            lambda: sender(**fault),
        )

    gives("no_sets")
    sets.publish(String(data=stored.read_text()))
    gives("certified")
    expected = sr.Monitor(sr.load_sets(stored)).query([0.3, -0.1], 0.15)
    graph.wait(lambda: plans and any(reported(reports, "margin")), send)
    graph.wait(
        lambda: commands and commands[-1].twist.linear.y == pytest.approx(expected.inputs[0, 0]),
        send,
    )
    graph.wait(
        lambda: abs(Time.from_msg(plans[-1].header.stamp).nanoseconds * 1e-9 - now[0]) < 0.05, send
    )
    margin = pytest.approx(expected.margin)
    graph.wait(lambda: margin in map(float, filter(None, reported(reports, "margin"))), send)
    graph.wait(lambda: markers and all(marker.points for marker in markers[-1].markers), send)
    assert [m.ns for m in markers[-1].markers] == [
        "tube",
        "stored",
        "interpolated",
        "path",
        "spread",
    ]
    for code, fault in (
        ("stale_stamp", {"age": 5}),
        ("future_stamp", {"age": -5}),
        ("out_of_order", {"age": 1, "tick": 0}),
        ("wrong_frame", {"frame": "odom"}),
        ("bad_state", {"x": float("inf")}),
        ("bad_state", {"variance": -1.0}),
        ("too_risky", {"variance": 0.2}),
        ("bad_risk", {"accepted": 1.5}),
        ("clock_jump", {"tick": -1}),
        ("no_state", {"sender": lambda: None}),
    ):
        gives(code, **fault)
        graph.wait(lambda: commands[-1].twist.linear.y == -0.0625)
        gives("certified")
    for transition, code in (("DEACTIVATE", "inactive"), ("ACTIVATE", "certified")):
        wanted = Transition(id=getattr(Transition, f"TRANSITION_{transition}"))
        assert graph.call(ChangeState, "sreach_monitor/change_state", transition=wanted).success
        gives(code)


def test_an_exception_in_a_callback_is_survived(graph, stored):
    reports = graph.listen("/diagnostics", DiagnosticArray)
    state = graph.node.create_publisher(Float64MultiArray, "state", 1)
    # Two fields for one input: building the command raises.
    graph.start(
        "monitor", sets_file=stored, command_type="twist", command_fields="[linear.x, linear.y]"
    )
    for values, code in (([0.0, 0.0], "exception"), ([0.9, 0.9], "too_risky")):
        message = Float64MultiArray(data=values)
        graph.wait(lambda c=code: c in reported(reports), lambda m=message: state.publish(m))


def test_two_monitors_and_a_changing_risk(graph, stored):
    verdicts, senders = {}, []
    for name, risk in (("a", 0.15), ("b", 0.001)):
        graph.start("monitor", namespace=name, sets_file=stored, risk=risk, state_timeout=5)
        verdicts[name] = (
            graph.listen(f"{name}/probability", Float64),
            graph.listen(f"{name}/safe", Bool),
        )
        senders.append(graph.node.create_publisher(Float64MultiArray, f"{name}/state", 1))

    def send():
        for sender in senders:
            sender.publish(Float64MultiArray(data=[0.0, 0.0]))

    graph.wait(lambda: all(p and s and p[-1].data > 0.9 for p, s in verdicts.values()), send)
    graph.wait(lambda: verdicts["a"][1][-1].data, send)
    assert not any(message.data for message in verdicts["b"][1])
    for value, accepted in ((7, False), (0.2, True)):
        parameters = [Parameter("risk", value=value).to_parameter_msg()]
        answer = graph.call(SetParameters, "b/sreach_monitor/set_parameters", parameters=parameters)
        assert answer.results[0].successful == accepted
    graph.wait(lambda: verdicts["b"][1][-1].data, send)


@pytest.mark.once
def test_sets_swap_without_a_pause_and_floods_are_dropped(graph, stored):
    slow = sr.precompute(sr.load_problem(PROBLEM).with_settings(method="exact", vertices=8))
    reports, safe = graph.listen("/diagnostics", DiagnosticArray), graph.listen("safe", Bool)
    probabilities = graph.listen("probability", Float64)
    state = graph.node.create_publisher(Float64MultiArray, "state", 1)
    sets = graph.node.create_publisher(String, "reach_sets", LATCHED)
    graph.start("monitor", sets_file=stored, state_timeout=30, use_sim_time=True)  # no state ages
    message = Float64MultiArray(data=[0.5, -0.15])
    after = sr.Monitor(slow).query([0.5, -0.15], 0.15).probability
    graph.wait(
        lambda: safe and safe[-1].data and probabilities and probabilities[-1].data > 0.85,
        lambda: state.publish(message),
    )
    assert probabilities[-1].data < after - 1e-3
    safe.clear()
    sets.publish(String(data=slow.to_text()))
    graph.wait(lambda: probabilities[-1].data > after - 1e-9, lambda: state.publish(message))
    graph.wait(lambda: len(safe) > 3, lambda: state.publish(message))
    assert all(verdict.data for verdict in safe)

    def flood():
        for _ in range(500):
            state.publish(Float64MultiArray(data=[0.9, 0.9]))

    graph.wait(lambda: any(int(count) > 100 for count in reported(reports, "dropped")), flood)


def distinct(states):
    """The positions without repeats: a simulator in lockstep repeats an unanswered state."""
    return [key for key, _ in itertools.groupby(tuple(m.position) for m in states)]


@pytest.mark.once
def test_the_dubins_mission_in_lockstep(graph, tmp_path):
    """The seed decides the noise. The plans may differ: a step can fall due before its state."""
    path, noises = sr.example_path("dubins"), []
    problem = sr.load_problem(path).with_settings(steps="all", vertices=8)
    sr.precompute(problem).save(tmp_path / "sets.json")
    for name in ("first", "second"):
        states = graph.listen(f"{name}/state", JointState)
        safe = graph.listen(f"{name}/safe", Bool)
        commands = graph.listen(f"{name}/command", Float64MultiArray)
        mission = graph.listen(f"{name}/mission", String, LATCHED)
        shared = {"namespace": name, "state_type": "joint_state"}
        nodes = [
            graph.start(
                "simulator", problem=path, lockstep=True, seed=3, initial_state=[1, -1], **shared
            ),
            graph.start(
                "monitor",
                sets_file=tmp_path / "sets.json",
                mode="mission",
                risk=0.2,
                use_sim_time=True,
                state_timeout=30,
                deadline=30,
                **shared,
            ),
        ]
        graph.wait(lambda safe=safe, states=states: len(states) > 2 and safe and safe[-1].data)
        assert graph.call(Trigger, f"{name}/start").success
        graph.wait(lambda mission=mission: mission and mission[-1].data.startswith("complete"))
        graph.wait(lambda states=states: len(distinct(states)) > problem.horizon)
        flown = distinct(states)
        inside = [part.contains(np.array(x)) for part, x in zip(problem.tube, flown, strict=True)]
        assert all(inside)
        assert "no state was outside the tube" in mission[-1].data
        graph.wait(lambda commands=commands: len(commands) >= problem.horizon)
        steps = zip(flown, flown[1:], commands, problem.A, problem.B, strict=False)
        noises.append([after - A @ x - B @ u.data for x, after, u, A, B in steps])
        for node in nodes:
            node.terminate()
    assert np.std(noises[0]) > 0.01
    np.testing.assert_allclose(*noises, atol=1e-9)


@pytest.mark.once
def test_the_precompute_node_reports_and_the_monitor_outlives_it(graph):
    reports, safe = graph.listen("/diagnostics", DiagnosticArray), graph.listen("safe", Bool)
    markers = graph.listen("markers", MarkerArray)
    precompute = graph.start("precompute", problem=PROBLEM)
    graph.wait(lambda: markers and "1.0" in reported(reports, "progress", "/sreach_precompute"))
    graph.start("monitor", state_timeout=30, deadline=30)
    graph.start("simulator", problem=PROBLEM)
    graph.wait(lambda: any(message.data for message in safe))
    precompute.kill()
    precompute.wait(30)
    safe.clear()
    graph.wait(lambda: sum(message.data for message in safe) > 5)


@pytest.mark.once
def test_the_precompute_node_with_workers(graph, stored, tmp_path):
    sets = graph.listen("reach_sets", String, LATCHED)
    graph.start("precompute", problem=PROBLEM, workers=2, sets_file=tmp_path / "new.json")
    graph.wait(lambda: sets)
    assert sets[0].data == stored.read_text()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["new.json", "sets.json"]
