"""The nodes with only what rosdep installs."""

import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from geometry_msgs.msg import TwistStamped
from std_msgs.msg import String

import sreach_ros as sr

ROOT = Path(__file__).parents[2]
PIP_ONLY = ("daqp", "osqp", "cvxpy", "rosbags", "threadpoolctl")


@pytest.fixture
def without_pip(tmp_path, monkeypatch):
    for name in PIP_ONLY:
        (tmp_path / f"{name}.py").write_text("raise ImportError('not installed')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")


def test_rosdep_never_runs_pip():
    keys = [entry.text for entry in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")]
    assert "python3-numpy" in keys
    assert [key for key in keys if key.endswith("-pip")] == []


def test_the_filter_needs_no_pip_package(graph, without_pip):
    actions = graph.listen("intervention", String)
    wanted, command = graph.node.create_publisher(TwistStamped, "command_in", 1), TwistStamped()
    command.twist.linear.x = -0.9
    shipped = ("--params-file", ROOT / "config" / "geofence_params.yaml")
    problem = sr.example_path("geofence")
    graph.start("precompute", problem=problem)
    monitor = graph.start("monitor", *shipped, risk=1e-5, deadline=5)
    graph.start("simulator", *shipped, problem=problem, initial_state=[2, 2, 0, 0])
    graph.wait(
        lambda: {"passed", "changed"} <= {action.data for action in actions},
        lambda: wanted.publish(command),
    )
    monitor.terminate()
    assert "needs the package" not in monitor.communicate(timeout=30)[1]


def test_a_missing_package_is_named(loopback, without_pip, tmp_path):
    text = sr.example_path("double_integrator").read_text().partition("precompute:")[0]
    (tmp_path / "lp.yaml").write_text(text + "precompute: {method: lp, levels: [0.6]}\n")
    node = ["-m", "sreach_ros.nodes", "precompute", "--ros-args", "-p", "problem:=lp.yaml"]
    done = subprocess.run([sys.executable, *node], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2
    assert "needs the package cvxpy" in done.stderr.splitlines()[-1]
