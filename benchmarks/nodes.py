"""The monitor node from outside. Run as a module, this is the echo node that it is held against."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float64, Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

import sreach_ros as sr
from sreach_ros.nodes.common import NEWEST
from sreach_ros.nodes.outputs import plan_message

PROBLEM = sr.example_path("double_integrator")
STATE = Float64MultiArray(data=[0.3, -0.1])


class Probe:
    """Sends states to one node, and counts its commands."""

    def __init__(self, namespace: str, process: "subprocess.Popen[bytes]", stamped: bool) -> None:
        self.node, self.process = rclpy.create_node("probe", namespace=namespace), process
        self.executor, self.commands = SingleThreadedExecutor(), 0
        self.executor.add_node(self.node)
        self._state = (
            JointState(name=["position", "velocity"], position=STATE.data) if stamped else STATE
        )
        self.states = self.node.create_publisher(type(self._state), "state", 1)
        self.node.create_subscription(Float64MultiArray, "command", self._count, 10)
        while not self.commands and process.poll() is None:
            self.states.publish(self._message())
            self.spin(0.2)

    def _message(self) -> Any:
        """The state; if it has a stamp, that is 20 ms old."""
        if self._state is not STATE:
            self._state.header.stamp = (
                self.node.get_clock().now() - Duration(seconds=0.02)
            ).to_msg()
        return self._state

    def _count(self, message: Any) -> None:
        self.commands += 1

    def spin(self, seconds: float, done: Callable[[], bool] = lambda: False) -> None:
        """Handle messages for a time, or until done."""
        end = time.perf_counter() + seconds
        while not done() and (left := end - time.perf_counter()) > 0:
            self.executor.spin_once(timeout_sec=left)

    def round_trip(self) -> float:
        """The seconds until a state's command arrives, from an idle node."""
        self.spin(0.003)
        state, before, start = self._message(), self.commands, time.perf_counter()
        self.states.publish(state)
        self.spin(1.0, lambda: self.commands > before)
        return time.perf_counter() - start

    def megabytes(self) -> float:
        """The node's resident memory."""
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.split("VmRSS:")[1].split()[0]) / 1024


@contextmanager
def probes(*names: str, stamped: bool = False) -> Iterator[list[Probe]]:
    """A probe on a fresh "monitor" or "echo" process for each name."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    started = {}
    with tempfile.TemporaryDirectory() as folder:
        sr.precompute(sr.load_problem(PROBLEM)).save(f"{folder}/sets.json")
        rclpy.init()
        try:
            for name in names:
                module = ["sreach_ros.nodes", name] if name == "monitor" else [__name__]
                namespace = f"/bench_{name}_{os.getpid()}"
                options = ["-r", f"__ns:={namespace}", "-p", f"sets_file:={folder}/sets.json"]
                options += ["-p", f"state_type:={'joint_state' if stamped else 'array'}"]
                command = [sys.executable, "-m", *module, "--ros-args", *options]
                started[namespace] = subprocess.Popen(command, stderr=subprocess.DEVNULL)
            yield [Probe(*item, stamped) for item in started.items()]
        finally:
            for process in started.values():
                process.terminate()
                process.wait()
            rclpy.shutdown()


def round_trips(stamped: bool) -> tuple[list[float], list[float]]:
    """The monitor's and the echo's round trips, taken in turn."""
    with probes("monitor", "echo", stamped=stamped) as (monitor, echo):
        pairs = [(monitor.round_trip(), echo.round_trip()) for _ in range(1500)]
    return [pair[0] for pair in pairs], [pair[1] for pair in pairs]


def first_verdicts(sets_file: str, count: int) -> list[float]:
    """The seconds from starting a monitor until it certifies a state that is sent every 5 ms."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    rclpy.init()
    taken = []
    try:
        for index in range(count):
            namespace = f"/bench_start_{os.getpid()}_{index}"
            node, heard = rclpy.create_node("probe", namespace=namespace), list[Bool]()
            states, executor = (
                node.create_publisher(Float64MultiArray, "state", 1),
                SingleThreadedExecutor(),
            )
            node.create_subscription(Bool, "safe", heard.append, 10)
            executor.add_node(node)
            options = ["--ros-args", "-r", f"__ns:={namespace}", "-p", f"sets_file:={sets_file}"]
            command = [sys.executable, "-m", "sreach_ros.nodes", "monitor", *options]
            start = time.perf_counter()
            with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
                while not any(message.data for message in heard) and process.poll() is None:
                    states.publish(STATE)
                    executor.spin_once(timeout_sec=0.005)
                taken.append(time.perf_counter() - start)
                process.terminate()
            node.destroy_node()
    finally:
        rclpy.shutdown()
    return taken


def stream(seconds: int, rate: int) -> tuple[int, int, int, float, float]:
    """States sent, answered and dropped, and the memory a tenth of the way in and at the end."""
    reported: dict[str, str] = {}
    with probes("monitor") as (probe,):

        def note(message: DiagnosticArray) -> None:
            if message.status[0].name.startswith(probe.node.get_namespace()):
                reported.update({pair.key: pair.value for pair in message.status[0].values})

        def counts() -> tuple[int, int]:
            probe.spin(3.0)
            return int(reported["answered"]), int(reported["dropped"])

        probe.node.create_subscription(DiagnosticArray, "/diagnostics", note, 10)
        before, start, sent = counts(), time.perf_counter(), seconds * rate
        for index in range(sent):
            probe.states.publish(STATE)
            probe.spin(start + (index + 1) / rate - time.perf_counter())
            if index == sent // 10:
                early = probe.megabytes()
        after = counts()
        return sent, after[0] - before[0], after[1] - before[1], early, probe.megabytes()


def echo() -> None:
    """Answer each state with the monitor's four messages, made beforehand."""
    rclpy.init()
    node = rclpy.create_node("echo")
    plan = plan_message(
        sr.load_problem(PROBLEM), np.zeros((10, 1)), node.get_clock().now().to_msg()
    )
    answers = [
        (node.create_publisher(Float64MultiArray, "command", 10), Float64MultiArray(data=[0.0])),
        (node.create_publisher(Bool, "safe", 10), Bool(data=True)),
        (node.create_publisher(Float64, "probability", 10), Float64(data=0.9)),
        (node.create_publisher(JointTrajectory, "plan", 10), plan),
    ]

    def answer(state: Any) -> None:
        for publisher, message in answers:
            publisher.publish(message)

    stamped: bool = node.declare_parameter("state_type", "array").value == "joint_state"
    node.create_subscription(JointState if stamped else Float64MultiArray, "state", answer, NEWEST)
    rclpy.spin(node)


if __name__ == "__main__":
    echo()
