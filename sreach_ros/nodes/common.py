"""Parameters, messages and quality of service that the nodes share."""

from array import array
from collections.abc import Mapping
from importlib import import_module
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import Float64MultiArray

from sreach_ros.numerics import Array
from sreach_ros.text.fields import Field, Origin

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# Hears reliable and best-effort publishers alike, and never queues an old message.
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)

Parameters = dict[str, tuple[Any, str]]  # each name's default and description
Ranges = Mapping[str, tuple[float, float]]

QUOTE_NAMES = "ROS reads a bare y, n, on or off as true or false, so quote names: ['x', 'y']"


def declare(
    node: Node,
    parameters: Parameters,
    changeable: tuple[str, ...] = (),
    ranges: Ranges | None = None,
) -> Field:
    """Declare parameters of any type, so that 2 serves for 2.0. Empty is absent.

    An XML launch file cannot leave a parameter out. So ours pass `argument.NAME`, which unless
    empty wins over NAME in a parameter file, and `default.NAME`, which loses to it.
    """
    given, values = overrides(node), {}
    if (argument := given.get("argument.use_sim_time", "")) != "":
        simulated = Field(argument, Origin("use_sim_time")).flag()
        node.set_parameters([Parameter("use_sim_time", value=simulated)])
    for name, (default, description) in parameters.items():
        value = given.get(name, given.get(f"default.{name}", default))
        if (argument := given.get(f"argument.{name}", "")) != "":
            value = _like(default, Field(argument, Origin(name)))
        value = list(value) if isinstance(value, array) else value
        field = Field(value, Origin("parameter"), (name,))
        if not isinstance(default, bool) and any(isinstance(e.value, bool) for e in field.items()):
            raise field.error(f"found {value}; {QUOTE_NAMES}")
        about = ParameterDescriptor(
            description=description, dynamic_typing=True, read_only=name not in changeable
        )
        if ranges and name in ranges:
            least, most = map(float, ranges[name])
            if isinstance(value, int | float) and not least <= value <= most:
                raise field.expected(f"a number from {least:g} to {most:g}")
            about.floating_point_range = [FloatingPointRange(from_value=least, to_value=most)]
        node.declare_parameter(name, value, about, ignore_override=True)
        values[name] = None if value == "" else value
    return Field(values, Origin("parameter"))


def overrides(node: Node) -> dict[str, Any]:
    """What the command line and parameter files give a node, whether it is declared or not."""
    given = node._parameter_overrides.items()
    return {name: "" if each.value is None else each.value for name, each in given}


def _like(default: Any, argument: Field) -> Any:
    """A launch argument, which may be text, with the type of its parameter."""
    if isinstance(default, bool):
        return argument.flag()
    if isinstance(default, float) and not str(argument.value).endswith("%"):
        return argument.number()
    return argument.value


def read_pose(field: Field) -> tuple[float, float, float] | None:
    """A parameter that places something on the robot; None if it is unset."""
    if not field:
        return None
    if not field.is_list or len(field.value) != 3:
        raise field.expected("x, y and yaw, such as [0.1, 0.0, 0.0]")
    x, y, yaw = field.vector(3).tolist()
    return x, y, yaw


def message_type(name: str) -> Any:
    """The class of a message, from a name such as std_msgs/msg/Bool."""
    package, _, kind = name.split("/")
    return getattr(import_module(f"{package}.msg"), kind)


def seconds(node: Node) -> float:
    """The time on a node's clock."""
    return node.get_clock().now().nanoseconds * 1e-9


def vector_message(values: Array) -> Float64MultiArray:
    """A state or an input."""
    return Float64MultiArray(data=array("d", values.tolist()))
