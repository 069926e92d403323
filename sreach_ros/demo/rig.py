"""What the demos stand on: nodes in their own processes, and a node here that talks to them."""

import os
import subprocess
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import rclpy
from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from sreach_ros import SreachError
from sreach_ros.nodes.common import LATCHED

_PATIENCE = 30.0


class Rig:
    """Sends messages and waits for their answers."""

    def __init__(self, node: Node, executor: SingleThreadedExecutor) -> None:
        self._node, self._executor = node, executor
        self._publishers: dict[str, Any] = {}
        self.inbox: dict[str, deque[Any]] = {}

    def listen(self, topic: str, kind: Any) -> None:
        """Keep what arrives on a topic."""
        self.inbox[topic] = deque()
        quality = LATCHED if topic == "reach_sets" else 10
        self._node.create_subscription(kind, topic, partial(self._keep, topic), quality)

    def _keep(self, topic: str, message: Any) -> None:
        self.inbox[topic].append(message)

    def send(self, topic: str, message: Any) -> None:
        """Publish a message."""
        if topic not in self._publishers:
            self._publishers[topic] = self._node.create_publisher(type(message), topic, 10)
        self._publishers[topic].publish(message)

    def receive(self, topic: str) -> Any:
        """The oldest message kept from a topic, waiting for one if need be."""
        self.spin(_PATIENCE, topic)
        if not self.inbox[topic]:
            raise SreachError(f"nothing arrived on {topic} within {_PATIENCE:g} s")
        return self.inbox[topic].popleft()

    def ask(self, topic: str, message: Any, answer: str) -> Any:
        """Send a message, and return its answer."""
        self.send(topic, message)
        return self.receive(answer)

    def repeat(self, what: str, send: Callable[[], None], answered: Callable[[], bool]) -> None:
        """Send until there is an answer, since discovery takes a while; then empty the inbox."""
        end = time.monotonic() + _PATIENCE
        while not answered():
            if time.monotonic() > end:
                raise SreachError(f"no node answered {what} within {_PATIENCE:g} s")
            send()
            self.spin(0.2)
        self.spin(0.2)
        for messages in self.inbox.values():
            messages.clear()

    def connect(self, topic: str, message: Any, *answers: str) -> None:
        """`repeat` one message until something has arrived on each of some topics."""
        send = partial(self.send, topic, message)
        self.repeat(topic, send, lambda: all(self.inbox[answer] for answer in answers))

    def spin(self, seconds: float, until: str | None = None) -> None:
        """Handle messages for a time, or until one is kept from a topic."""
        end = time.monotonic() + seconds
        while not (until and self.inbox[until]) and time.monotonic() < end:
            self._executor.spin_once(timeout_sec=0.05)


@contextmanager
def rig(arguments: Mapping[str, Sequence[str]]) -> Iterator[Rig]:
    """Start the named nodes with their ROS arguments, on loopback and in their own namespace."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    namespace = f"/sreach_demo_{os.getpid()}"  # no command may reach a real robot's topics
    shared = ["--ros-args", "-r", f"__ns:={namespace}", "--log-level", "error"]
    processes, context = [], Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    node = Node("pilot", context=context, namespace=namespace)
    executor = SingleThreadedExecutor(context=context)
    try:
        executor.add_node(node)
        for name, own in arguments.items():
            command = [sys.executable, "-m", "sreach_ros.nodes", name, *shared, *own]
            processes.append(subprocess.Popen(command, stdout=subprocess.DEVNULL))
        yield Rig(node, executor)
    finally:
        for process in processes:
            process.terminate()
        executor.shutdown()
        node.destroy_node()
        context.shutdown()
        for process in processes:
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()


def parameters(**values: Any) -> list[str]:
    """ROS arguments that set parameters."""
    return [word for name, value in values.items() for word in ("-p", f"{name}:={value}")]
