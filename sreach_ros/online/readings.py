"""States from ROS messages. Only attributes are used, so messages from a bag serve as well."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sreach_ros.errors import SreachError
from sreach_ros.numerics import Array

STATE_TYPES = {
    "array": "std_msgs/msg/Float64MultiArray",
    "joint_state": "sensor_msgs/msg/JointState",
    "odometry": "nav_msgs/msg/Odometry",
    "pose": "geometry_msgs/msg/PoseStamped",
    "pose_with_covariance": "geometry_msgs/msg/PoseWithCovarianceStamped",
}
POSE_FIELDS = ("x", "y", "z", "roll", "pitch", "yaw")
TWIST_FIELDS = ("vx", "vy", "vz", "wx", "wy", "wz")


class Reading(NamedTuple):
    """A measured state, with its time in seconds and its covariance where the source has them."""

    state: Array
    stamp: float | None = None
    covariance: Array | None = None
    heading: float | None = None  # the yaw, for commands in the body frame


class ReadingError(SreachError):
    """A message that gives no state. `code` is the reason code."""

    def __init__(self, code: str, reason: str) -> None:
        super().__init__(reason)
        self.code = code


@dataclass(frozen=True)
class StateMap:
    """Which field of which kind of message each state is. No `fields`: the states' own names."""

    kind: str = "array"
    fields: tuple[str, ...] = ()
    frame_id: str = ""
    twist_in_parent_frame: bool = False

    def read(self, message: Any, names: Sequence[str]) -> Reading:
        """The state in a message. Raises `ReadingError`."""
        if self.kind == "array":
            return Reading(np.array(message.data))
        header, fields = message.header, self.fields or names
        if self.frame_id and header.frame_id.lstrip("/") != self.frame_id.lstrip("/"):
            reason = f"the state is in frame {header.frame_id!r}; expected {self.frame_id!r}"
            raise ReadingError("wrong_frame", reason)
        stamp = header.stamp.sec + 1e-9 * header.stamp.nanosec
        if self.kind == "joint_state":
            return Reading(np.array([_joint(message, field) for field in fields]), stamp)
        known = POSE_FIELDS + (TWIST_FIELDS if self.kind == "odometry" else ())
        for field in fields:
            if field not in known:
                reason = f"state_fields: {field!r} is none of {', '.join(known)}"
                raise ReadingError("bad_state", reason)
        values, covariance = self._motion(message)
        picked = [known.index(field) for field in fields]
        covariance = covariance[np.ix_(picked, picked)]
        return Reading(values[picked], stamp, covariance if covariance.any() else None, values[5])

    def _motion(self, message: Any) -> tuple[Array, Array]:
        """The pose and the twist in the parent frame, and their covariance."""
        pose = message.pose if self.kind == "pose" else message.pose.pose
        turn, values, covariance = _rotation(pose.orientation), np.zeros(12), np.zeros((12, 12))
        values[:3] = _xyz(pose.position)
        values[3] = math.atan2(turn[2, 1], turn[2, 2])
        values[4] = math.atan2(-turn[2, 0], math.hypot(turn[0, 0], turn[1, 0]))
        values[5] = math.atan2(turn[1, 0], turn[0, 0])
        if self.kind != "pose":
            covariance[:6, :6] = np.reshape(message.pose.covariance, (6, 6))
        if self.kind == "odometry":
            twist = message.twist.twist
            values[6:] = [*_xyz(twist.linear), *_xyz(twist.angular)]
            covariance[6:, 6:] = np.reshape(message.twist.covariance, (6, 6))
            if not self.twist_in_parent_frame:
                jacobian = np.eye(12)
                for part in (slice(6, 9), slice(9, 12)):
                    values[part] = turn @ values[part]
                    jacobian[part, part] = turn
                    jacobian[part, 3:6] = np.cross(np.eye(3), values[part]).T  # from attitude error
                covariance = jacobian @ covariance @ jacobian.T
        return values, covariance


def _xyz(vector: Any) -> list[float]:
    return [vector.x, vector.y, vector.z]


def _rotation(quaternion: Any) -> Array:
    """The rotation matrix; NaN, which spoils only what needs it, if the length is not 1."""
    axis, w = np.array(_xyz(quaternion)), quaternion.w
    square = axis @ axis + w * w
    if not abs(square - 1) < 0.05:
        return np.full((3, 3), np.nan)
    cross = np.cross(np.eye(3), axis)
    return np.eye(3) + 2 * (w * cross + cross @ cross) / square


def _joint(message: Any, field: str) -> float:
    """`joint`, `joint/position`, `joint/velocity` or `joint/effort`."""
    name, _, part = field.rpartition("/")
    if part not in ("position", "velocity", "effort") or not name:
        name, part = field, "position"
    names, values = list(message.name), getattr(message, part)
    if names.count(name) != 1 or len(values) != len(names):
        raise ReadingError("bad_state", f"the message has no single {part} for joint {name!r}")
    return float(values[names.index(name)])
