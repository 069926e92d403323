"""Real nodes in their own processes, and a node in this one that talks to them."""

import fcntl
import itertools
import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict

import pytest

import sreach_ros as sr

_DOMAINS = itertools.count(os.getpid() * 17)
_PATIENCE = 60  # seconds; only a failing test waits this long


@pytest.fixture
def domain():
    """A domain id that no other test on this machine holds."""
    while True:
        number = 1 + next(_DOMAINS) % 100
        with open(f"{tempfile.gettempdir()}/sreach_domain_{os.getuid()}_{number}", "w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            yield number
            return


@pytest.fixture(scope="session")
def fence(tmp_path_factory):
    """The geofence's sets."""
    path = tmp_path_factory.mktemp("sets") / "sets.json"
    problem = sr.load_problem(sr.example_path("geofence"))
    sr.precompute(problem.with_settings(vertices=24)).save(path)
    return path


@pytest.fixture
def loopback(monkeypatch, domain):
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    monkeypatch.setenv("ROS_DOMAIN_ID", str(domain))
    monkeypatch.setenv("ROS_PYTHON_CHECK_FIELDS", "1")
    if os.environ.get("ROS_DISTRO") == "humble":
        monkeypatch.setenv("ROS_LOCALHOST_ONLY", "1")


class Graph:
    def __init__(self, node, executor):
        self.node, self.executor = node, executor
        self.heard, self.processes = defaultdict(list), []

    def start(self, name, *arguments, namespace="", **parameters):
        command = [sys.executable, "-m", "sreach_ros.nodes", name, "--ros-args"]
        command += ["-r", f"__ns:=/{namespace}", *map(str, arguments)]
        for key, value in parameters.items():
            command += ["-p", f"{key}:={value}"]
        self.processes.append(subprocess.Popen(command, stderr=subprocess.PIPE, text=True))
        return self.processes[-1]

    def listen(self, topic, kind, quality=100):
        self.node.create_subscription(kind, topic, lambda m: self.heard[topic].append(m), quality)
        return self.heard[topic]

    def spin(self, seconds, each=None):
        """Only to show that something does not happen. For anything that does, `wait`."""
        end = time.monotonic() + seconds
        if each:
            each()
        while time.monotonic() < end:
            self.executor.spin_once(timeout_sec=max(end - time.monotonic(), 0))

    def wait(self, condition, each=None):
        """Handle messages until a condition holds, and call `each` every 50 ms meanwhile."""
        end, due = time.monotonic() + _PATIENCE, 0.0
        while not condition():
            assert time.monotonic() < end, "timed out"
            if each and time.monotonic() >= due:
                each()
                due = time.monotonic() + 0.05
            self.executor.spin_once(timeout_sec=max(due - time.monotonic(), 0) if each else 0.05)
            self._catch_up()

    def _catch_up(self):
        """Handle messages until none has come for 4 ms, or for 50 ms in all."""
        first = time.monotonic()
        while (before := time.monotonic()) < first + 0.05:
            self.executor.spin_once(timeout_sec=0.004)
            if time.monotonic() - before >= 0.004:
                return

    def call(self, kind, name, **request):
        client = self.node.create_client(kind, name)
        self.wait(client.service_is_ready)
        answer = client.call_async(kind.Request(**request))
        self.wait(answer.done)
        return answer.result()


@pytest.fixture
def graph(loopback):
    import rclpy  # a missing ROS is a failure
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    node, executor = (
        rclpy.create_node("probe", context=context),
        SingleThreadedExecutor(context=context),
    )
    executor.add_node(node)
    graph = Graph(node, executor)
    yield graph
    for process in graph.processes:
        process.terminate()
    for process in graph.processes:
        print(process.communicate(timeout=30)[1])  # shown if the test has failed
    executor.shutdown()
    node.destroy_node()
    context.shutdown()
