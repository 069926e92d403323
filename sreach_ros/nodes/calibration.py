"""The topics of `sreach calibrate`: commands go to the guard, and odometry into the recording."""

import time
from bisect import bisect_right
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String

from sreach_ros.fitting.session.interlock import STATE_TIMEOUT, Aborted, Interlock
from sreach_ros.fitting.session.pilot import REST, Command
from sreach_ros.fitting.session.recording import Recording
from sreach_ros.model.wheeled import WheeledProblem
from sreach_ros.nodes.common import message_type, seconds
from sreach_ros.nodes.guard_client import GuardClient
from sreach_ros.nodes.outputs import command_message
from sreach_ros.online.commands import COMMAND_TYPES, CommandMap
from sreach_ros.online.readings import ReadingError, StateMap
from sreach_ros.stop import Stop
from sreach_ros.wheels.drive import STATES

# Hears reliable and best-effort publishers alike, and queues while this process is busy.
_QUEUED = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
_HAS_INFO = hasattr(Subscription, "CallbackType")  # whether callbacks get it; from Iron on
_PERIOD = 0.04  # seconds between two commands, at least
_PAUSE = 30.0  # seconds of wall time for which a simulated clock may stand still
_HALT = 2.0  # seconds of wall time for which a stop is repeated, unless the robot stands


class Robot:
    """The robot behind a guard. `doubts` are the guard's warnings, by the name of each status."""

    def __init__(self, guard: GuardClient, recording: Recording, stop: Stop) -> None:
        self._guard, self._recording, self._stop, self._node = guard, recording, stop, guard.node
        kind, frame = guard.settings["command_type"], guard.settings["command_frame_id"]
        self._twists = CommandMap(kind, WheeledProblem.command_fields, frame or "")
        self._kind, node = message_type(COMMAND_TYPES[kind]), guard.node
        self._interlock, self._fault = Interlock(recording), ""
        self._is_ready, self._sent, self._heard = False, -np.inf, 0
        self.doubts: dict[str, str] = {}
        self.slowed = ""  # the guard's latest reason for changing a command
        self._publisher = node.create_publisher(self._kind, guard.input_topic, 10)
        self._ticks = deque[tuple[int, float]](maxlen=1000)  # of /clock: wall stamp, and its time
        if guard.settings["use_sim_time"] and _HAS_INFO:
            node.create_subscription(Clock, "/clock", self._on_clock, _QUEUED)
        self._listen(Odometry, guard.state_topic, self._on_state)
        self._listen(self._kind, guard.input_topic, self._on_input)
        self._listen(self._kind, guard.output_topic, self._on_output)
        self._listen(String, guard.resolve("intervention"), self._on_action)
        self._listen(DiagnosticArray, "/diagnostics", self._on_diagnostics)

    @property
    def status(self) -> str:
        """The guard's warnings in one line."""
        return "; ".join(self.doubts.values()) or "nothing"

    def wait_until_ready(self) -> None:
        """Until odometry is fresh, and the guard has certified a command of zero."""

        def has_odometry() -> bool:
            times = self._recording.times
            return bool(times) and abs(seconds(self._node) - times[-1]) < STATE_TIMEOUT / 2

        def is_ready() -> bool:
            self._raise_any_fault()
            if time.monotonic() - self._sent >= _PERIOD:
                self._send(REST)
            return self._is_ready and bool(self._recording.commands) and has_odometry()

        def lack() -> str:
            if not has_odometry():
                return f"no fresh odometry comes on {self._guard.state_topic}"
            return f"the guard does not let the robot drive; it reports: {self.status}"

        self._is_ready = False
        self._guard.wait(is_ready, lack)
        self._interlock.resume(seconds(self._node))

    def drive(self, command: Command) -> None:
        """Send a command, and wait for the next state and the guard's answer. Raises `Aborted`."""
        self._send(command)
        recording = self._recording
        due, answers = recording.times[-1] + _PERIOD, len(recording.commands)
        while recording.times[-1] < due or len(recording.commands) == answers:
            self._guard.executor.spin_once(timeout_sec=0.02)
            self._raise_any_fault()
            if time.monotonic() > self._sent + _PAUSE:
                raise Aborted(f"the clock has stood still for {_PAUSE:g} s")
            self._interlock.check(seconds(self._node))
        for _ in range(_QUEUED.depth):  # the next command must answer the newest state
            heard = self._heard
            self._guard.executor.spin_once(timeout_sec=0)
            if heard == self._heard:
                break

    def halt(self) -> None:
        """Stop the robot: through the guard, or if that has gone silent, on the base's topic."""
        recording, is_direct = self._recording, False
        begun, end = recording.seconds, time.monotonic() + _HALT
        while time.monotonic() < end:
            if not is_direct and self._interlock.has_lost_guard(seconds(self._node)):
                is_direct, end = True, time.monotonic() + _HALT
                self._publisher = self._node.create_publisher(
                    self._kind, self._guard.output_topic, 10
                )
            self._send(REST)
            while time.monotonic() < self._sent + _PERIOD:
                self._guard.executor.spin_once(timeout_sec=_PERIOD / 4)
            if recording.seconds > begun + STATE_TIMEOUT and recording.is_at_rest:
                return

    def _raise_any_fault(self) -> None:
        if self._stop() or self._fault:
            raise Aborted(self._fault or "interrupted")

    def _send(self, command: Command) -> None:
        now = self._node.get_clock().now()
        self._sent = time.monotonic()
        self._interlock.asked(command, now.nanoseconds * 1e-9)
        self._publisher.publish(command_message(self._twists, np.array(command), now.to_msg()))

    def _listen(self, kind: Any, topic: str, handle: Callable[[Any, Any, float], None]) -> None:
        """`handle` gets a message, what the middleware tells of it, and the time."""

        def hear(message: Any, info: Any) -> None:
            self._heard += 1
            try:
                handle(message, info, seconds(self._node))
            except Aborted as fault:
                self._fault = self._fault or str(fault)

        callback = hear if _HAS_INFO else lambda message: hear(message, {})
        self._node.create_subscription(kind, topic, callback, _QUEUED)

    def _on_state(self, message: Odometry, info: Any, now: float) -> None:
        with suppress(ReadingError):
            state, stamp, *_ = StateMap("odometry", STATES).read(message, STATES)
            if stamp is not None and np.isfinite(state).all():
                self._interlock.heard_state(stamp, state, now)

    def _on_input(self, message: Any, info: Any, now: float) -> None:
        self._interlock.heard_input(tuple(self._twists.read(message).tolist()))

    def _on_output(self, message: Any, info: Any, now: float) -> None:
        # A command that is logged late would make the base's dead time look shorter than it is.
        if sent := info.get("source_timestamp"):
            now = max(min(now, self._time_at(sent)), now - STATE_TIMEOUT)
        number = info.get("publication_sequence_number") or 0
        self._interlock.heard_output(tuple(self._twists.read(message).tolist()), now, number)

    def _on_clock(self, message: Clock, info: Any) -> None:
        simulated = message.clock.sec + 1e-9 * message.clock.nanosec
        self._ticks.append((info.get("source_timestamp") or 0, simulated))

    def _time_at(self, wall: int) -> float:
        """The robot's time at some nanoseconds of the wall clock; infinite if that is its last."""
        if not self._guard.settings["use_sim_time"]:
            return wall * 1e-9
        after = bisect_right(self._ticks, (wall, np.inf))
        return self._ticks[after - 1][1] if 0 < after < len(self._ticks) else np.inf

    def _on_action(self, message: String, info: Any, now: float) -> None:
        self._is_ready |= message.data in ("passed", "changed")
        self._interlock.heard_action(message.data, now)

    def _on_diagnostics(self, message: DiagnosticArray, info: Any, now: float) -> None:
        for status in message.status:
            if status.name.partition(":")[0] == self._guard.name:
                self.doubts.pop(status.name, None)
                if any((each.key, each.value) == ("action", "changed") for each in status.values):
                    self.slowed = status.message
                if status.level != DiagnosticStatus.OK:
                    self.doubts[status.name] = status.message
