"""The launch and parameter files against the nodes."""

import re
import shutil
import signal
import subprocess
from importlib import import_module
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml
from std_msgs.msg import Bool, String

from sreach_ros.nodes.common import LATCHED

ROOT = Path(__file__).parents[2]
NAMES = ("precompute", "monitor", "simulation", "geofence")


def shipped(value):
    path = ROOT / value.removeprefix("$(find-pkg-share sreach_ros)/")
    assert path.is_file()
    return path


def arguments(path):
    root = ElementTree.parse(path).getroot()
    found = {arg.get("name"): arg.get("default") for arg in root.iter("arg")}
    for include in root.iter("include"):
        found |= arguments(shipped(include.get("file")))
    return found


@pytest.mark.parametrize("name", NAMES[:3])
def test_executables_and_parameters_exist(name):
    path = ROOT / "launch" / f"{name}.launch.xml"
    declared = arguments(path)
    assert set(re.findall(r"\$\(var (\w+)\)", path.read_text())) <= set(declared)
    (node,) = ElementTree.parse(path).getroot().iter("node")
    kind = node.get("exec").removeprefix("sreach_")
    assert f"{node.get('exec')} = sreach_ros.nodes.main:{kind}" in (ROOT / "setup.py").read_text()
    used = set()
    for parameter in node.iter("param"):
        if parameter.get("from"):
            file = shipped(declared[parameter.get("from")[len("$(var ") : -1]])
            used |= set(yaml.safe_load(file.read_text())["/**"]["ros__parameters"])
        else:
            used.add(parameter.get("name"))
    assert used == set(import_module(f"sreach_ros.nodes.{kind}").PARAMETERS)


def test_the_geofence_files_name_what_exists():
    path = ROOT / "launch" / "geofence.launch.xml"
    declared = arguments(path)
    assert set(re.findall(r"\$\(var (\w+)\)", path.read_text())) <= set(declared)
    own = {arg.get("name"): arg.get("default") for arg in ElementTree.parse(path).iter("arg")}
    assert shipped(own["problem"]).stem == "geofence"
    for node, section in yaml.safe_load(shipped(own["monitor_params"]).read_text()).items():
        known = import_module(f"sreach_ros.nodes.{node.removeprefix('/**/sreach_')}").PARAMETERS
        assert set(section["ros__parameters"]) <= set(known)


@pytest.mark.skipif(not shutil.which("ros2"), reason="ros2 is not on PATH")
@pytest.mark.parametrize("name", NAMES)
def test_the_real_ros2_launch(graph, name):
    if subprocess.run(["ros2", "pkg", "prefix", "sreach_ros"], capture_output=True).returncode:
        pytest.skip("build the package with colcon, and source it")
    safe, sets = graph.listen("safe", Bool), graph.listen("reach_sets", String, LATCHED)
    command = ["ros2", "launch", "--noninteractive", "sreach_ros", f"{name}.launch.xml"]
    launch = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
    ready = {
        "precompute": lambda: sets,
        "monitor": lambda: safe,
        "simulation": lambda: any(message.data for message in safe),
        "geofence": lambda: any(message.data for message in safe),
    }
    try:
        graph.wait(ready[name])
    finally:
        launch.send_signal(signal.SIGINT)
        log = launch.communicate(timeout=40)[0]
    assert log.count("finished cleanly") == (3 if name in NAMES[2:] else 1), log


@pytest.mark.parametrize("kind", ["precompute", "monitor", "simulator"])
def test_every_parameter_is_documented(kind):
    page, node = (ROOT / "docs" / "nodes.md").read_text(), import_module(f"sreach_ros.nodes.{kind}")
    assert [name for name in node.PARAMETERS if f"`{name}" not in page] == []
