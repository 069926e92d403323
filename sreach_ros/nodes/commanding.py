"""The monitor's `command` topic and, in mode filter, `command_in` and `intervention`."""

import math
from collections import Counter
from typing import Any

from rclpy.node import Node
from std_msgs.msg import String

from sreach_ros.nodes.common import NEWEST, message_type
from sreach_ros.nodes.outputs import command_message
from sreach_ros.online.commands import COMMAND_TYPES, CommandMap
from sreach_ros.online.policy import Decision
from sreach_ros.online.readings import Reading, ReadingError
from sreach_ros.online.watch import Watch


class Commanding:
    """Hands the controller's latest command to a watch, and publishes the watch's own."""

    def __init__(self, node: Node, commands: CommandMap, watch: Watch) -> None:
        self._node, self._commands, self._watch = node, commands, watch
        self._heading: float | None = None
        self._incoming: tuple[float, Any] | None = None
        self.actions: Counter[str] = Counter()
        kind = message_type(COMMAND_TYPES[commands.kind])
        self._command = node.create_publisher(kind, "command", 10)
        if watch.policy.mode == "filter":
            self._intervention = node.create_publisher(String, "intervention", 10)
            node.create_subscription(kind, "command_in", self._on_command, NEWEST)

    def _on_command(self, message: Any) -> None:
        now = self._node.get_clock().now().nanoseconds * 1e-9
        self._incoming = min(now, self._commands.stamp(message) or now), message

    def prepare(self, reading: Reading) -> None:
        """Call before the watch judges a reading, whose heading the command may depend on.

        Raises `ReadingError` if it does, and the reading has none.
        """
        if reading.heading is not None and math.isfinite(reading.heading):
            self._heading = reading.heading
        elif self._commands.in_body_frame:
            raise ReadingError("bad_state", "the orientation gives no heading for the command")
        if self._incoming:
            time, message = self._incoming
            self._watch.want(self._commands.read(message, self._heading), time)

    def forget(self) -> None:
        """Drop the controller's command, whose age can no longer be told."""
        self._incoming = None

    def publish(self, decision: Decision, stamp: Any) -> None:
        """Raises ValueError if the command does not fit its message."""
        incoming = self._incoming[1] if self._incoming else None
        if decision.action == "passed":
            self._command.publish(incoming)
        elif decision.command is not None:
            rest = incoming if decision.action == "changed" else None
            self._command.publish(
                command_message(self._commands, decision.command, stamp, self._heading, rest)
            )
        if decision.action:
            self.actions[decision.action] += 1
            self._intervention.publish(String(data=decision.action))
