"""The monitor's `state` topic: which messages count, and how long there has been none."""

import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription

from sreach_ros.nodes.common import NEWEST, message_type, seconds
from sreach_ros.nodes.frames import Frames
from sreach_ros.nodes.wiring import Topics
from sreach_ros.online.policy import Decision
from sreach_ros.online.readings import STATE_TYPES, Reading, StateMap, header_stamp
from sreach_ros.online.verdict import refusal
from sreach_ros.online.watch import Watch

LEAST_STALL = 1.0  # seconds of wall time that a simulated clock may always stand still
_LOCKSTEP_WAIT = 0.25  # seconds of wall time for a state to follow its own step of /clock
# Messages about other joints must not push ours out of the queue.
_SHARED = QoSProfile(depth=20, reliability=NEWEST.reliability)


class Sensing:
    """Hands the newest message about the robot to `answer`, and keeps count."""

    def __init__(
        self,
        node: Node,
        topics: Topics,
        states: StateMap,
        frames: Frames,
        watch: Watch,
        answer: Callable[[Any], None],
    ) -> None:
        self._node, self._states, self._frames, self._watch = node, states, frames, watch
        self._answer = answer
        self.reading: Reading | None = None
        self.answered = self.dropped = self._sequence = 0
        self.latency, self._now = 0.0, 0.0
        self._heard = self._ticked = time.monotonic()
        self._other_joints: list[str] = []
        self._waiting: tuple[Any, Any] | None = None  # a state, until the queues are empty
        self._taken = self._passes = 0  # messages and passes of the executor since the first waited
        # Sequence numbers, which count the dropped states, come with rclpy from Iron on.
        numbered = hasattr(Subscription, "CallbackType")
        is_shared = states.kind == "joint_state"
        take, quality = (self._on_joints, _SHARED) if is_shared else (self._on_message, NEWEST)
        self._next_pass = node.create_guard_condition(self._on_next_pass)
        kind = message_type(STATE_TYPES[states.kind])
        topics.subscribe("state", kind, take if numbered else lambda m: take(m, {}), quality)

    def read(self, message: Any, names: tuple[str, ...]) -> Reading:
        """The state in a message. Raises `ReadingError`."""
        reading = self._states.read(message, names)
        self._frames.check_state(message)
        self.reading = reading
        return reading

    def tick(self, now: float) -> Decision | None:
        """What is due between states. Wall time counts in case the clock has stopped."""
        watch, wall = self._watch, time.monotonic()
        if self._waiting:  # a state is about to be answered
            return None
        if now != self._now:
            self._now, self._ticked = now, wall
        stalled = wall - max(self._heard, self._ticked)
        if not self._node.get_parameter("use_sim_time").value:
            decision = watch.tick(now, wall - self._heard)
        elif stalled < _LOCKSTEP_WAIT and self._is_one_step_on(now):
            return None
        elif stalled <= max(watch.timeout, LEAST_STALL):
            decision = watch.tick(now)
        else:
            reason = (
                f"no state has arrived, and /clock has stood still, for {stalled:.1f} s of wall "
                "time; run the simulator, raise state_timeout, or turn use_sim_time off"
            )
            decision = watch.fail("no_state", reason, now)
        if decision and decision.verdict.code == "no_state" and self._other_joints:
            joints = ", ".join(self._other_joints[:8])
            reason = f"{decision.verdict.reason}; its topic has only other joints: {joints}"
            return decision._replace(verdict=refusal("no_state", reason))
        return decision

    def _is_one_step_on(self, now: float) -> bool:
        """Whether the clock stands exactly a step after the last state, as in lockstep."""
        monitor, stamp = self._watch.monitor, self.reading.stamp if self.reading else None
        return bool(monitor and stamp is not None and abs(now - stamp - monitor.problem.dt) < 1e-6)

    def _on_message(self, message: Any, info: Any) -> None:
        """A simulator's state may overtake its /clock. It then waits for the next pass."""
        is_simulated = self._node.get_parameter("use_sim_time").value
        if is_simulated and (header_stamp(message) or 0.0) > seconds(self._node) + 1e-6:
            self._waiting, self._taken, self._passes = (message, info), 0, 0
            self._next_pass.trigger()
        else:
            self._waiting = None
            self._on_state(message, info)

    def _on_state(self, message: Any, info: Any) -> None:
        number = info.get("publication_sequence_number") or 0
        self.dropped += max(number - self._sequence - 1, 0) if self._sequence else 0
        self._sequence, self._heard = number, time.monotonic()
        self._answer(message)
        self.answered += 1
        self.latency = time.monotonic() - self._heard

    def _on_joints(self, message: Any, info: Any) -> None:
        """Keep a message about our joints, and let the executor look for a newer one."""
        monitor = self._watch.monitor
        self._taken += 1
        if monitor and not self._states.concerns(message, monitor.sets.problem.state_names):
            self._other_joints = self._other_joints if self._waiting else list(message.name)
            return
        if not self._waiting:
            self._taken = self._passes = 0
            self._next_pass.trigger()
        self._waiting, self._other_joints = (message, info), []

    def _on_next_pass(self) -> None:
        """Each pass takes one message of a queue, so a pass without one has found it empty."""
        self._passes += 1
        if self._passes <= self._taken <= _SHARED.depth:
            self._next_pass.trigger()
        elif waiting := self._waiting:
            self._waiting = None
            self._on_state(*waiting)
