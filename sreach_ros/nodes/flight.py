"""A controller in the loop: starts the three nodes, and plays certified plans over topics."""

import os
import subprocess
import sys
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rclpy
from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Float64, Float64MultiArray, String
from trajectory_msgs.msg import JointTrajectory

from sreach_ros import ReachSets, SreachError, load_problem, sets_from_text
from sreach_ros.nodes.common import LATCHED, vector_message
from sreach_ros.numerics import Array

_PATIENCE = 30.0
_DEPTH = 0.98  # episodes start this far along the way from the set's middle to a vertex


class Episode(NamedTuple):
    """One plan, played to its end."""

    promised: float
    path: Array  # (N + 1, n)
    stayed: bool


def fly(problem: Path, count: int, seconds: float) -> tuple[ReachSets, float, list[Episode]]:
    """The sets, the level flown, and `count` episodes, or as many as fit into `seconds`."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    namespace = f"/sreach_demo_{os.getpid()}"  # no command may reach a real robot's topics
    levels = load_problem(problem).settings.levels
    level = round((levels[0] + levels[-1]) / 2, 6)
    with _nodes(problem, namespace, 1 - level), _pilot(namespace) as pilot:
        sets = sets_from_text(pilot.receive("reach_sets").data)
        vertices = sets.at(level).vertices
        middle = vertices.mean(axis=0)
        pilot.connect(middle, sets.problem.input_size)
        generator, end = np.random.default_rng(0), time.monotonic() + seconds
        episodes: list[Episode] = []
        while len(episodes) < count and time.monotonic() < end:
            start = middle + _DEPTH * (generator.choice(vertices) - middle)
            episodes.append(pilot.episode(sets, start, level))
        return sets, level, episodes


@contextmanager
def _nodes(problem: Path, namespace: str, risk: float) -> Iterator[None]:
    # The monitor judges only the states that the pilot passes on, and does not steer.
    arguments = {
        "precompute": ["-p", f"problem:={problem}"],
        "monitor": [
            "-r",
            "state:=judged",
            "-r",
            "command:=advice",
            "-p",
            "state_timeout:=1000",
            "-p",
            f"risk:={risk}",
        ],
        "simulator": ["-p", f"problem:={problem}", "-p", "step_on_command:=true"],
    }
    shared = ["--ros-args", "-r", f"__ns:={namespace}", "--log-level", "warn"]
    processes = []
    try:
        for name, own in arguments.items():
            command = [sys.executable, "-m", "sreach_ros.nodes", name, *shared, *own]
            processes.append(subprocess.Popen(command, stdout=subprocess.DEVNULL))
        yield
    finally:
        for process in processes:
            process.terminate()
        for process in processes:
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()


@contextmanager
def _pilot(namespace: str) -> Iterator["_Pilot"]:
    context = Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    node, executor = Node("pilot", context=context, namespace=namespace), None
    try:
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        yield _Pilot(node, executor)
    finally:
        if executor:
            executor.shutdown()
        node.destroy_node()
        context.shutdown()


class _Pilot:
    """Sends one message at a time, and waits for its answer."""

    def __init__(self, node: Node, executor: SingleThreadedExecutor) -> None:
        self._executor = executor
        heard: dict[str, Any] = {
            "reach_sets": String,
            "state": Float64MultiArray,
            "plan": JointTrajectory,
            "probability": Float64,
        }
        self._inbox: dict[str, deque[Any]] = {topic: deque() for topic in heard}
        for topic, kind in heard.items():
            quality = LATCHED if topic == "reach_sets" else 10
            node.create_subscription(kind, topic, partial(self._keep, topic), quality)
        self._vectors = {
            topic: node.create_publisher(Float64MultiArray, topic, 10)
            for topic in ("reset", "judged", "command")
        }

    def _keep(self, topic: str, message: Any) -> None:
        self._inbox[topic].append(message)

    def receive(self, topic: str) -> Any:
        self._spin(_PATIENCE, topic)
        if not self._inbox[topic]:
            raise SreachError(f"nothing arrived on {topic} within {_PATIENCE:g} s")
        return self._inbox[topic].popleft()

    def connect(self, state: Array, inputs: int) -> None:
        """Repeat each kind of message until it is answered, since discovery takes a while."""
        end = time.monotonic() + _PATIENCE
        for topic, values, answers in (
            ("reset", state, ["state"]),
            ("command", np.zeros(inputs), ["state"]),
            ("judged", state, ["plan", "probability"]),
        ):
            while not all(self._inbox[answer] for answer in answers):
                if time.monotonic() > end:
                    raise SreachError(f"no node answered {topic} within {_PATIENCE:g} s")
                self._vectors[topic].publish(vector_message(values))
                self._spin(0.3)
            self._spin(0.3)
            for messages in self._inbox.values():
                messages.clear()

    def episode(self, sets: ReachSets, start: Array, level: float) -> Episode:
        path = [np.array(self._ask("reset", start, "state").data)]
        promised = self._ask("judged", path[0], "probability").data
        if promised < level - 1e-12:
            raise SreachError(f"the monitor did not certify {start} at level {level}")
        for point in self.receive("plan").points:
            path.append(np.array(self._ask("command", np.array(point.effort), "state").data))
        inside = (part.contains(state) for part, state in zip(sets.problem.tube, path, strict=True))
        return Episode(promised, np.array(path), all(inside))

    def _ask(self, topic: str, values: Array, answer: str) -> Any:
        self._vectors[topic].publish(vector_message(values))
        return self.receive(answer)

    def _spin(self, seconds: float, until: str | None = None) -> None:
        end = time.monotonic() + seconds
        while not (until and self._inbox[until]) and time.monotonic() < end:
            self._executor.spin_once(timeout_sec=0.05)
