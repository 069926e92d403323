"""Real nodes in their own processes, and a node in this one that talks to them."""

import itertools
import os
import subprocess
import sys
import time
from collections import defaultdict

import pytest

_DOMAINS = itertools.count(os.getpid())


@pytest.fixture
def loopback(monkeypatch):
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    monkeypatch.setenv("ROS_DOMAIN_ID", str(1 + next(_DOMAINS) % 100))
    monkeypatch.setenv("ROS_PYTHON_CHECK_FIELDS", "1")
    if os.environ.get("ROS_DISTRO") == "humble":
        monkeypatch.setenv("ROS_LOCALHOST_ONLY", "1")


class Graph:
    def __init__(self, node, executor):
        self.node, self.executor = node, executor
        self.heard, self.processes = defaultdict(list), []

    def start(self, name, namespace="", **parameters):
        command = [sys.executable, "-m", "sreach_ros.nodes", name, "--ros-args"]
        command += ["-r", f"__ns:=/{namespace}"]
        for key, value in parameters.items():
            command += ["-p", f"{key}:={value}"]
        self.processes.append(subprocess.Popen(command, stderr=subprocess.PIPE, text=True))
        return self.processes[-1]

    def listen(self, topic, kind, quality=100):
        self.node.create_subscription(kind, topic, lambda m: self.heard[topic].append(m), quality)
        return self.heard[topic]

    def spin(self, seconds, each=None):
        end = time.monotonic() + seconds
        if each:
            each()
        while time.monotonic() < end:
            self.executor.spin_once(timeout_sec=0.01)

    def wait(self, condition, each=None):
        end = time.monotonic() + 40
        while not condition():
            assert time.monotonic() < end, "timed out"
            self.spin(0.05, each)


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
        process.communicate(timeout=30)
    executor.shutdown()
    node.destroy_node()
    context.shutdown()
