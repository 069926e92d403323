"""The monitor's `state` topic: which messages count, and how long there has been none."""

import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription

from sreach_ros.nodes.common import NEWEST, message_type
from sreach_ros.nodes.frames import Frames
from sreach_ros.online.policy import Decision
from sreach_ros.online.readings import STATE_TYPES, Reading, StateMap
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
        # Sequence numbers, which count the dropped states, come with rclpy from Iron on.
        numbered = hasattr(Subscription, "CallbackType")
        self._subscription = node.create_subscription(
            message_type(STATE_TYPES[states.kind]),
            "state",
            self._on_state if numbered else lambda message: self._on_state(message, {}),
            _SHARED if states.kind == "joint_state" else NEWEST,
        )

    def read(self, message: Any, names: tuple[str, ...]) -> Reading:
        """The state in a message. Raises `ReadingError`."""
        reading = self._states.read(message, names)
        self._frames.check_state(message)
        self.reading = reading
        return reading

    def tick(self, now: float) -> Decision | None:
        """What is due between states. Wall time counts in case the clock has stopped."""
        watch, wall = self._watch, time.monotonic()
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

    def _on_state(self, message: Any, info: Any) -> None:
        if self._states.kind == "joint_state":
            if (newest := self._newest_of_ours(message, info)) is None:
                return
            message, info = newest
        number = info.get("publication_sequence_number") or 0
        self.dropped += max(number - self._sequence - 1, 0) if self._sequence else 0
        self._sequence, self._heard = number, time.monotonic()
        self._answer(message)
        self.answered += 1
        self.latency = time.monotonic() - self._heard

    def _newest_of_ours(self, message: Any, info: Any) -> tuple[Any, Any] | None:
        """Empty the queue, and keep the last message that is about our joints."""
        monitor, subscription = self._watch.monitor, self._subscription
        queued = [(message, info)]
        with subscription.handle:
            while len(queued) <= _SHARED.depth and (
                taken := subscription.handle.take_message(subscription.msg_type, False)
            ):
                queued.append(taken)
        for each in reversed(queued):
            if not monitor or self._states.concerns(each[0], monitor.sets.problem.state_names):
                self._other_joints = []
                return each
        self._other_joints = list(message.name)
        return None
