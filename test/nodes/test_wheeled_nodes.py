"""A differential drive with a map and a scanner, across processes."""

import json
import subprocess
import sys
from array import array
from functools import partial

import numpy as np
import pytest
import shapely
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray
from wheeled import RADIUS, SPREADS, scan, unicycle

import sreach_ros as sr
from sreach_ros.nodes.common import LATCHED

ROOM = shapely.box(-2, -1, 2, 1)


def written(folder, **sources):
    problem = unicycle(
        noise={"variance": (SPREADS**2).tolist()}, free_space={"radius": RADIUS, **sources}
    )
    (folder / "robot.yaml").write_text(yaml.safe_dump(problem))
    return folder / "robot.yaml"


class Robot:
    """Stands at the origin, facing north, and wants to drive. The monitor's clock stands still."""

    def __init__(self, graph, problem, **parameters):
        self.graph, self.reports = graph, graph.listen("/diagnostics", DiagnosticArray)
        self.commands, self.scan = graph.listen("command", Twist), None
        kinds = {"state": Odometry, "command_in": Twist, "scan": LaserScan, "clock": Clock}
        self.out = {name: graph.node.create_publisher(kinds[name], name, 1) for name in kinds}
        self.wanted, self.clock, self.also = Twist(), Clock(), lambda: None
        self.wanted.linear.x, self.wanted.angular.z = 0.5, 0.125
        self.monitor = graph.start(
            "monitor",
            problem=problem,
            mode="filter",
            fallback="fixed",
            risk=1e-6,
            smooth=True,
            deadline=5,
            state_timeout=60,
            use_sim_time=True,
            state_type="odometry",
            command_type="twist",
            **parameters,
        )

    def send(self):
        state = Odometry(child_frame_id="base_link")
        state.header.frame_id, state.header.stamp = "map", self.clock.clock
        state.pose.pose.orientation.z = state.pose.pose.orientation.w = 0.5**0.5
        self.out["clock"].publish(self.clock)
        self.also()
        if self.scan:
            self.out["scan"].publish(self.scan)
        self.out["command_in"].publish(self.wanted)
        self.out["state"].publish(state)

    def says(self, code, words="", action=None, part=""):
        def said():
            for status in (report.status[0] for report in self.reports):
                values = {pair.key: pair.value for pair in status.values}
                fits = status.name == f"/sreach_monitor{part}" and words in status.message
                if (
                    fits
                    and code in values["code"].split()
                    and action in (None, values.get("action"))
                ):
                    return True
            return False

        self.reports.clear()
        self.graph.wait(said, self.send)


def grid(frame="map", north=0):
    """4 m square, with this value in the cells from 0.4 m north of the origin."""
    cells, message = np.zeros((40, 40), dtype=int), OccupancyGrid()
    cells[24:] = north
    message.header.frame_id, message.data, info = frame, cells.ravel().tolist(), message.info
    info.width, info.height, info.resolution = 40, 40, 0.1
    info.origin.position.x = info.origin.position.y = -2.0
    return message


def laser(frame, near=None):
    """Free for 3 m, but for an obstacle at 0.22 m around one angle."""
    angles = np.linspace(-np.pi, np.pi, 180, endpoint=False)
    ranges = np.where(near is not None and np.abs(angles - near) < 0.3, 0.22, np.full(180, np.inf))
    message = LaserScan(angle_min=-np.pi, angle_increment=np.pi / 90, range_min=0.05, range_max=3.0)
    message.header.frame_id, message.ranges = frame, ranges.tolist()
    return message


@pytest.mark.once
def test_maps_are_swapped_in_and_checked(graph, tmp_path, fence):
    robot = Robot(graph, written(tmp_path, map=True), free_below=25)
    robot.scan = laser("base_link")
    robot.says("no_map")
    robot.says("unused_scan", "free_space.scan", part=": wiring")
    volatile = graph.node.create_publisher(OccupancyGrid, "map", 1)
    damaged = grid()
    damaged.info.width = 41
    for message, expected in (
        (grid(north=24), ("certified", "", "passed")),
        (grid(north=-1), ("certified", "", "changed")),
        (grid("odom"), ("wrong_frame", "the map is in frame 'odom', and the states in 'map'")),
        (damaged, ("bad_map", "41 x 40")),
        (grid(north=25), ("certified", "", "changed")),
    ):
        robot.also = partial(volatile.publish, message)
        robot.says(*expected)
    robot.commands.clear()
    graph.wait(lambda: len(robot.commands) > 3, robot.send)
    slowed = robot.commands[-1]
    assert 0 < slowed.linear.x < 0.4
    assert slowed.angular.z == pytest.approx(slowed.linear.x / 4)
    sets = graph.node.create_publisher(String, "reach_sets", LATCHED)
    sets.publish(String(data=fence.read_text()))
    robot.says("bad_sets", "not for the problem robot", part=": wiring")
    robot.says("certified", action="changed")
    robot.monitor.terminate()
    log = robot.monitor.communicate(timeout=30)[1]
    assert "no_map" in log and "wrong_frame" in log and "QoS" not in log and "map_qos" not in log


def test_scans_are_placed_and_checked(graph, tmp_path):
    kept = graph.node.create_publisher(OccupancyGrid, "map", LATCHED)
    kept.publish(grid(north=100))  # before the monitor starts
    problem = written(tmp_path, scan=True)
    robot = Robot(graph, problem, scan_pose=[0.1, 0.0, 1.57], scan_upside_down=True)
    robot.says("no_scan")
    robot.says("unused_map", "free_space.map", part=": wiring")
    robot.scan, robot.wanted.linear.y = laser("laser"), 0.3
    robot.says("certified", action="passed")
    graph.wait(lambda: robot.commands and robot.commands[-1].linear.x == 0.5, robot.send)
    assert robot.commands[-1].linear.y == 0.0
    robot.scan = laser("laser", near=1.57)  # straight ahead of the robot
    robot.says("certified", action="changed")
    robot.scan.ranges[125:145] = array("f", [np.nan] * 20)
    robot.clock.clock.sec = robot.scan.header.stamp.sec = 2  # a short dropout would be bridged
    robot.says("blind_ahead", "+inf", part=": wiring")
    robot.scan.header.stamp.sec = 9
    robot.says("stale_scan")
    robot.scan = laser("rear")
    robot.says("wrong_frame", "'laser' and 'rear'")
    robot.scan, count = laser("laser"), len(robot.commands)
    graph.wait(lambda: len(robot.commands) > count + 5, robot.send)
    robot.says("wrong_frame", "only one scanner")


def test_a_scanner_needs_its_pose(graph, tmp_path):
    robot = Robot(graph, written(tmp_path, scan=True))
    robot.scan = laser("laser")
    robot.says("wrong_frame", "scan_pose")
    robot.scan = laser("base_footprint")
    robot.says("certified", action="passed")


def test_a_linear_problem_needs_no_sets(graph):
    fields = {"command_fields": "[linear.x, linear.y]", "command_in_body_frame": True}
    Robot(graph, sr.example_path("geofence"), **fields).says("outside_tube")


def test_a_bad_problem_or_pose_gives_one_line(graph, tmp_path):
    example = sr.example_path("warehouse")
    cases = {
        "absent.yaml": {"problem": written(tmp_path, map="absent.yaml")},
        "x, y and yaw": {"problem": example, "scan_pose": [0.1, 0.0]},
    }
    for words, process in [(words, graph.start("monitor", **cases[words])) for words in cases]:
        (line,) = process.communicate(timeout=40)[1].splitlines()
        assert process.returncode == 2 and words in line


@pytest.mark.once
def test_the_simulator_drives_at_a_wall_behind_the_filter(graph, tmp_path):
    states, scans = graph.listen("state", Odometry), graph.listen("scan", LaserScan)
    markers = graph.listen("markers", MarkerArray)
    wanted, command = graph.node.create_publisher(TwistStamped, "command_in", 1), TwistStamped()
    command.twist.linear.x = 0.5
    shipped = ("--params-file", sr.example_path("warehouse").with_stem("warehouse_params"))
    shared = {"problem": written(tmp_path, polygon={"wkt": ROOM.wkt}, scan=True)}
    shared["scan_pose"] = [0.1, 0.05, 1.0]
    start = [0.0, 0.0, 2.0, 0.0, 0.0]  # in lockstep, so that a busy machine makes no command late
    graph.start("simulator", *shipped, initial_state=start, lockstep=True, **shared)
    graph.wait(lambda: states)
    patient = dict.fromkeys(("state_timeout", "command_timeout", "deadline"), 60)
    graph.start("monitor", *shipped, risk=1e-6, use_sim_time=True, **patient, **shared)
    graph.wait(lambda: markers and scans)
    graph.wait(
        lambda: states and states[-1].pose.pose.position.y > 0.66, lambda: wanted.publish(command)
    )
    count = len(states), len(markers)
    graph.wait(
        lambda: len(states) > count[0] + 20 and len(markers) > count[1] + 2,
        lambda: wanted.publish(command),
    )
    assert max(state.pose.pose.position.y for state in states) < 1 - RADIUS
    assert max(state.twist.twist.linear.x for state in states) > 0.2
    assert {state.twist.twist.linear.y for state in states} == {0.0}

    pose, seen = next(
        (state.pose.pose, each)
        for each in reversed(scans)
        for state in states[-100:]
        if state.header.stamp == each.header.stamp
    )
    yaw = 2 * np.arctan2(pose.orientation.z, pose.orientation.w)
    assert states[0].pose.pose.orientation.w == pytest.approx(np.cos(2.0 / 2), abs=0.1)
    place = complex(pose.position.x, pose.position.y) + (0.1 + 0.05j) * np.exp(1j * yaw)
    ends = scan(ROOM, np.array([place.real, place.imag, yaw + 1.0]))
    assert np.array(seen.ranges) == pytest.approx(np.hypot(*ends.T), abs=1e-5)

    def drawn(name):
        lines = [m.points for each in markers for m in each.markers if m.ns == name and m.points]
        return [shapely.MultiPoint([(p.x, p.y) for p in line]).convex_hull for line in lines]

    assert drawn("free_space")[-1].symmetric_difference(ROOM).area < 1e-9
    assert all(ROOM.contains(envelope) for envelope in drawn("envelope"))
    assert max(envelope.area for envelope in drawn("envelope")) > 1.5 * np.pi * RADIUS**2


@pytest.mark.once
def test_the_warehouse_demo(loopback, tmp_path):
    command = [sys.executable, "-m", "sreach_ros", "demo", "warehouse", "--json", "--cycles=450"]
    figures = json.loads(subprocess.check_output(command, cwd=tmp_path))
    assert figures["contacts"] == 0 and 0 < figures["closest"] < 0.15
    assert figures["contacts_unfiltered"] >= 3
    assert min(figures["actions"]["passed"], figures["actions"]["changed"]) > 20
    assert (tmp_path / figures["picture"]).stat().st_size < 150_000
