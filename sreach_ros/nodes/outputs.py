"""The messages that carry a plan and a command."""

from array import array
from dataclasses import dataclass
from typing import Any

from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Twist, TwistStamped
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from sreach_ros import Problem
from sreach_ros.nodes.common import vector_message
from sreach_ros.numerics import Array

COMMAND_TYPES = {"array": Float64MultiArray, "twist": Twist, "twist_stamped": TwistStamped}
COMMAND_FIELDS = [f"{part}.{axis}" for part in ("linear", "angular") for axis in "xyz"]


@dataclass(frozen=True)
class CommandMap:
    """Which field of which kind of message each input goes to."""

    kind: str
    fields: tuple[str, ...]
    frame_id: str

    def message(self, inputs: Array, stamp: Any) -> Any:
        """The command. Raises ValueError unless there is a field for each input."""
        if self.kind == "array":
            return vector_message(inputs)
        if len(inputs) != len(self.fields):
            raise ValueError(f"command_fields: expected {len(inputs)}, found {len(self.fields)}")
        twist = Twist()
        for field, value in zip(self.fields, inputs.tolist(), strict=True):
            part, axis = field.split(".")
            setattr(getattr(twist, part), axis, value)
        if self.kind == "twist":
            return twist
        stamped = TwistStamped(twist=twist)
        stamped.header.stamp, stamped.header.frame_id = stamp, self.frame_id
        return stamped


def plan_message(problem: Problem, inputs: Array, stamp: Any) -> JointTrajectory:
    """A point for each step, counted from the stamp of the state."""
    points = []
    for step, values in enumerate(inputs.tolist()):
        seconds, nanoseconds = divmod(round(step * problem.dt * 1e9), 10**9)
        after = Duration(sec=seconds, nanosec=nanoseconds)
        points.append(JointTrajectoryPoint(effort=array("d", values), time_from_start=after))
    plan = JointTrajectory(joint_names=list(problem.input_names), points=points)
    plan.header.stamp = stamp
    return plan
