"""Parameters, messages and quality of service that the nodes share."""

from array import array
from importlib import import_module
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import Float64MultiArray

from sreach_ros.numerics import Array
from sreach_ros.text.fields import Field, Origin

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# Hears reliable and best-effort publishers alike, and never queues an old message.
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)

Parameters = dict[str, tuple[Any, str]]  # each name's default and description


def declare(node: Node, parameters: Parameters, changeable: tuple[str, ...] = ()) -> Field:
    """Declare parameters of any type, so that 2 serves for 2.0. Empty is absent."""
    values = {}
    for name, (default, description) in parameters.items():
        about = ParameterDescriptor(
            description=description, dynamic_typing=True, read_only=name not in changeable
        )
        value = node.declare_parameter(name, default, about).value
        values[name] = None if value == "" else list(value) if isinstance(value, array) else value
    return Field(values, Origin("parameter"))


def message_type(name: str) -> Any:
    """The class of a message, from a name such as std_msgs/msg/Bool."""
    package, _, kind = name.split("/")
    return getattr(import_module(f"{package}.msg"), kind)


class Diagnostics:
    """A node's status on /diagnostics."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)

    def publish(self, level: bytes, message: str, part: str = "", **values: Any) -> None:
        """The status of the node, or of a part of it. A value of None is left empty."""
        pairs = [KeyValue(key=k, value="" if v is None else str(v)) for k, v in values.items()]
        name = self._node.get_fully_qualified_name() + (f": {part}" if part else "")
        status = DiagnosticStatus(level=level, name=name, message=message, values=pairs)
        report = DiagnosticArray(status=[status])
        report.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(report)


def vector_message(values: Array) -> Float64MultiArray:
    """A state or an input."""
    return Float64MultiArray(data=array("d", values.tolist()))
