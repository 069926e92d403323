"""The frames that messages name, against those that the monitor works in."""

import math
from typing import Any

from sreach_ros.errors import Refusal
from sreach_ros.nodes.monitor_parameters import MonitorParameters
from sreach_ros.online.readings import ReadingError

_MIXED_FOR = 2.0  # seconds after a scan in another frame, during which none is trusted


class Frames:
    """A frame that no parameter gives is the first that is heard. An empty one states nothing."""

    def __init__(self, given: MonitorParameters) -> None:
        self._given, self._commands = given, given.commands
        self._body = given.commands.frame_id if given.commands.in_body_frame else ""
        self.forget()

    def forget(self) -> None:
        """Go back to what the parameters say."""
        self.parent = self._given.states.frame_id
        self._child = self._given.child_frame_id or self._body
        self._scanner, self._other_scanner, self._mixed_at = "", "", -math.inf

    def check_state(self, message: Any) -> None:
        """Raises `ReadingError`."""
        if self._given.states.kind == "array":
            return
        parent, child = message.header.frame_id, getattr(message, "child_frame_id", "")
        if child == parent:  # this is the twist's frame, and says nothing of the robot's
            child = ""
        if _differ(parent, self.parent):
            reason = f"the state is in frame {parent!r}, and earlier ones in {self.parent!r}"
            raise ReadingError("wrong_frame", f"{reason}; choose one with frame_id")
        if not self.parent and parent and self._child and not _differ(parent, self._child):
            raise ReadingError("wrong_frame", f"the state is in the robot's own frame, {parent!r}")
        if _differ(child, self._child):
            reason = f"the odometry is of frame {child!r}; expected {self._child!r}"
            raise ReadingError("wrong_frame", f"{reason}. If that is the robot, set child_frame_id")
        self.parent, self._child = self.parent or parent, self._child or child

    def check_scan(self, frame: str, now: float) -> None:
        """Raises `Refusal`. Of two scanners on one topic, either may be the one at `scan_pose`."""
        robot = self._child or self._commands.frame_id or "base_link"
        if self._given.scan_pose is None and _differ(frame, robot):
            reason = f"the scan is in frame {frame!r}, and the robot's is {robot!r}"
            raise Refusal("wrong_frame", f"{reason}; give the scanner's x, y and yaw as scan_pose")
        self._scanner = self._scanner or frame
        if _differ(frame, self._scanner):
            self._other_scanner, self._mixed_at = frame, now
        if abs(now - self._mixed_at) < _MIXED_FOR:
            reason = f"scans have come in frames {self._scanner!r} and {self._other_scanner!r}"
            raise Refusal("wrong_frame", f"{reason}; scan_pose can place only one scanner")

    def map_fault(self, frame: str) -> str:
        """Why a map's frame will not do, or an empty string."""
        if not _differ(frame, self.parent):
            return ""
        return (
            f"the map is in frame {frame!r}, and the states in {self.parent!r}; "
            "give the monitor states in the map's frame"
        )

    def command_fault(self, message: Any) -> str:
        """Why a command's frame will not do, or an empty string."""
        frame = message.header.frame_id if self._commands.kind == "twist_stamped" else ""
        if not frame:
            return ""
        if self._commands.in_body_frame:
            known = [self._commands.frame_id, self._child]
            if self.parent and not _differ(frame, self.parent):
                return f"it is in frame {frame!r}; command_in_body_frame expects the robot's"
        elif self._commands.frame_id:
            known = [self._commands.frame_id]
        else:  # the inputs may be in either
            known = [self.parent, self._child or "base_link"] if self.parent else []
        known = [name for name in known if name]
        if known and all(_differ(frame, name) for name in known):
            return f"it is in frame {frame!r}; expected {known[0]!r}, or set command_frame_id"
        return ""


def _differ(one: str, other: str) -> bool:
    """Whether both are stated and differ. A base_footprint lies right under its base_link."""
    if one == other or not (one and other):
        return False
    one, other = (name.lstrip("/").replace("base_footprint", "base_link") for name in (one, other))
    return one != other
