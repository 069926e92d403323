"""`init --nav2`, guard.launch.xml and `calibrate`, as processes, on a stand-in TurtleBot3."""

import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from subprocess import PIPE
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Twist, TwistStamped, Vector3
from nav2_params import NAV2_PARAMS
from nav_msgs.msg import OccupancyGrid
from stand_in import StandIn

from sreach_ros.cli.main import main
from sreach_ros.nodes.common import LATCHED

ROOT = Path(__file__).parents[2]
RADIUS = 0.13


def launch_guard(graph, **given):
    """By `ros2 launch` where the package is installed, and else as that would start the node."""
    installed = ["ros2", "pkg", "prefix", "sreach_ros"]
    if shutil.which("ros2") and not subprocess.run(installed, capture_output=True).returncode:
        words = [f"{name}:={value}" for name, value in given.items()]
        command = ["ros2", "launch", "--noninteractive", "sreach_ros", "guard.launch.xml", *words]
        graph.processes.append(subprocess.Popen(command, stdout=PIPE, stderr=PIPE, text=True))
        return graph.processes[-1]
    root = ElementTree.parse(ROOT / "launch" / "guard.launch.xml").getroot()
    values = {arg.get("name"): arg.get("default") for arg in root.iter("arg")} | given
    node, parameters = root.find("node"), {}
    for each in node.iter("param"):
        name = each.get("value").removeprefix("$(var ").removesuffix(")")
        parameters[each.get("name")] = f"'{values[name]}'" if name in values else name
    remaps = [f"{each.get('from')}:={each.get('to')}" for each in node.iter("remap")]
    return graph.start("monitor", *(word for each in remaps for word in ("-r", each)), **parameters)


class Setup:
    """The first two commands."""

    def __init__(self, graph):
        Path("nav2_params.yaml").write_text(NAV2_PARAMS)
        assert main(["init", "robot.yaml", "--nav2", "nav2_params.yaml", "--driver", "lds01"]) == 0
        self.first, self.graph, self.robot = Path("robot.yaml").read_text(), graph, StandIn(graph)
        self.reports = graph.listen("/diagnostics", DiagnosticArray)
        self.guard = launch_guard(graph, problem="robot.yaml", use_sim_time="true")
        self.until(lambda: self.robot.action, patience=0.05)

    def until(self, condition, each=None, patience=20):
        end = time.monotonic() + 600
        while not condition():
            assert time.monotonic() < end, "timed out"
            assert self.guard.poll() is None
            if each:
                each()
            self.robot.step(patience, condition)

    def calibrate(self, *words, answer="y\n"):
        command = [sys.executable, "-m", "sreach_ros", "calibrate", "robot.yaml", "--wait", "120"]
        process = subprocess.Popen(
            [*command, *words], stdin=PIPE, stdout=PIPE, stderr=PIPE, text=True
        )
        self.graph.processes.append(process)
        process.stdin.write(answer)
        process.stdin.flush()
        return process

    def finish(self, process, patience=20):
        self.until(lambda: process.poll() is not None, patience=patience)
        self.graph.processes.remove(process)
        printed, said = process.communicate()
        print(said)
        return process.returncode, printed, said

    def statuses(self):
        """The next report of each part, as a level, a message and its values."""
        self.reports.clear()
        self.until(lambda: len(self.reports) > 12, patience=0.02)
        found = {each.name: each for report in self.reports for each in report.status}
        return [
            {"message": each.message, **{value.key: value.value for value in each.values}}
            for each in found.values()
        ]

    def controller(self):
        """A person's or Nav2's node, which asks for a speed."""
        publisher = self.graph.node.create_publisher(TwistStamped, "cmd_vel_unfiltered", 10)
        return lambda speed: publisher.publish(TwistStamped(twist=Twist(linear=Vector3(x=speed))))


@pytest.fixture
def setup(graph, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=":")
    monkeypatch.chdir(tmp_path)
    yield (setup := Setup(graph))
    setup.guard.send_signal(signal.SIGINT)  # on SIGTERM, launch leaves its nodes running
    setup.guard.wait(60)


@pytest.mark.once
def test_the_three_commands(setup):
    robot = setup.robot
    setup.graph.node.create_publisher(OccupancyGrid, "map", LATCHED).publish(OccupancyGrid())
    statuses = setup.statuses()
    assert "not calibrated" in str(statuses)
    assert "unused_map" not in str(statuses)
    assert [each["interventions"] for each in statuses if "interventions" in each] == ["0"]

    code, printed, said = setup.finish(setup.calibrate())
    assert code == 0
    assert said.index("3 m long and 2 m wide") < said.index("Drive now?") < said.index("stage 4")
    assert "stop" in printed
    assert "door" in printed
    assert (np.abs(robot.poses).max(axis=0)[:2] + RADIUS < [1.5, 1.0]).all()
    assert Path("robot.before-1.yaml").read_text() == setup.first
    assert {each.name for each in Path().glob("robot.*")} == {
        *("robot.yaml", "robot.before-1.yaml", "robot.log-1.csv")
    }
    fitted = yaml.safe_load(Path("robot.yaml").read_text())
    assert fitted["input_set"] == fitted["ros"]["full_speed"]
    speed = fitted["dynamics"]["speed"]
    assert speed["gain"] == pytest.approx(1, abs=0.03)
    assert speed["dead_time"] + speed["lag"] == pytest.approx(0.2, abs=0.04)

    # The same guard now lets the robot drive at Nav2's full speed, and stops it at the wall.
    ask, robot.action = setup.controller(), ""
    setup.until(lambda: robot.action == "passed", lambda: ask(0.0))  # the guard has found it
    begun = len(robot.speeds)
    setup.until(lambda: len(robot.speeds) > begun + 5, lambda: ask(0.0))  # and is in step again
    setup.until(lambda: len(robot.speeds) > begun + 120, lambda: ask(0.4))
    x, y, _ = np.transpose(robot.poses[begun:])
    assert max(robot.speeds[begun:]) == pytest.approx(0.4, abs=0.01)
    assert 0 < np.minimum(np.minimum(2 - np.abs(x), y + 1.6), 5 - y).min() - RADIUS < 0.15
    assert not re.search("not calibrated|left its bands", str(setup.statuses()))


def test_what_stops_a_calibration(setup):
    robot = setup.robot
    code, _, said = setup.finish(setup.calibrate(answer="\n"), patience=0.1)
    assert (code, max(robot.speeds)) == (1, 0)
    assert "nothing was driven" in said

    person = setup.controller()
    for fault, expected, cause in (
        (lambda process: process.send_signal(signal.SIGINT), 130, "interrupted"),
        (lambda process: person(0.0), 1, "somebody else"),
        (lambda process: setattr(robot, "has_odometry", False), 1, "no fresh odometry"),
    ):
        process = setup.calibrate("--json")
        setup.until(lambda: robot.speeds[-1] > 0.05)
        fault(process)
        begun = len(robot.speeds)
        code, _, said = setup.finish(process, patience=0.2)
        setup.until(lambda: len(robot.speeds) > begun + 15, patience=0.02)  # noqa: B023
        assert (code, cause in said) == (expected, True)
        assert robot.base.commands[-1][1:] == (0, 0)
        assert np.abs(robot.speeds[begun + 15 :]).max() < 0.01
        assert Path("robot.yaml").read_text() == setup.first
    assert len(list(Path().glob("robot.log-*.csv"))) == 3
    assert not list(Path().glob("robot.trial-*"))
