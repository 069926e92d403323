"""Parameters, messages and quality of service that the nodes share."""

from array import array
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import Float64MultiArray

from sreach_ros.model.fields import Field, Origin
from sreach_ros.numerics import Array

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# Hears reliable and best-effort publishers alike, and never queues an old message.
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)

Parameters = dict[str, tuple[Any, str]]  # each name's default and description


def declare(node: Node, parameters: Parameters) -> Field:
    """Declare read-only parameters of any type, so that 2 serves for 2.0. Empty is absent."""
    values = {}
    for name, (default, description) in parameters.items():
        about = ParameterDescriptor(description=description, dynamic_typing=True, read_only=True)
        value = node.declare_parameter(name, default, about).value
        values[name] = None if value == "" else list(value) if isinstance(value, array) else value
    return Field(values, Origin("parameter"))


def vector_message(values: Array) -> Float64MultiArray:
    """A state or an input."""
    return Float64MultiArray(data=array("d", values.tolist()))
