"""The messages that carry a command, a plan and its feedback law."""

from array import array
from typing import Any

from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Twist, TwistStamped, Vector3
from std_msgs.msg import Float64MultiArray, MultiArrayDimension
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from sreach_ros import Problem
from sreach_ros.nodes.common import vector_message
from sreach_ros.numerics import Array
from sreach_ros.online.commands import CommandMap


def command_message(
    commands: CommandMap, inputs: Array, stamp: Any, heading: float | None = None, rest: Any = None
) -> Any:
    """The command. `heading`, `rest` and the errors are those of `CommandMap.twist`."""
    if commands.kind == "array":
        return vector_message(inputs)
    parts = commands.twist(inputs, heading, rest).reshape(2, 3).tolist()
    linear, angular = (Vector3(x=x, y=y, z=z) for x, y, z in parts)
    twist = Twist(linear=linear, angular=angular)
    if commands.kind == "twist":
        return twist
    stamped = TwistStamped(twist=twist)
    stamped.header.stamp, stamped.header.frame_id = stamp, commands.frame_id
    return stamped


def plan_message(
    problem: Problem, inputs: Array, stamp: Any, after: float = 0.0
) -> JointTrajectory:
    """A point for each step, the first of them so many seconds after the stamp of the state."""
    return _trajectory(problem.input_names, "effort", inputs, problem.dt, stamp, after)


def path_message(
    problem: Problem, states: Array, stamp: Any, after: float = 0.0
) -> JointTrajectory:
    """A point for each expected state, the belief first."""
    return _trajectory(problem.state_names, "positions", states, problem.dt, stamp, after)


def gain_message(gain: Array) -> Float64MultiArray:
    """A gain (m, n), or one for each step, row by row."""
    message, stride = vector_message(gain.ravel()), gain.size
    for label, size in zip(("step", "input", "state")[-gain.ndim :], gain.shape, strict=True):
        message.layout.dim.append(MultiArrayDimension(label=label, size=size, stride=stride))
        stride //= size
    return message


def _trajectory(
    names: tuple[str, ...], field: str, rows: Array, dt: float, stamp: Any, first: float
) -> JointTrajectory:
    points = []
    for step, values in enumerate(rows.tolist()):
        seconds, nanoseconds = divmod(round((first + step * dt) * 1e9), 10**9)
        after = Duration(sec=seconds, nanosec=nanoseconds)
        points.append(JointTrajectoryPoint(time_from_start=after, **{field: array("d", values)}))
    trajectory = JointTrajectory(joint_names=list(names), points=points)
    trajectory.header.stamp = stamp
    return trajectory
