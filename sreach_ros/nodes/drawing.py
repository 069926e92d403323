"""The monitor's `markers` topic."""

from collections.abc import Sequence
from typing import Any

from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from sreach_ros.nodes.frames import Frames
from sreach_ros.nodes.surroundings import Surroundings
from sreach_ros.online.policy import Decision
from sreach_ros.online.readings import Reading
from sreach_ros.online.watch import Watch


class Drawing:
    """Draws decisions in the states' frame."""

    def __init__(
        self,
        node: Node,
        states: Sequence[str],
        watch: Watch,
        frames: Frames,
        surroundings: Surroundings,
    ) -> None:
        self._states, self._watch = states, watch
        self._frames, self._surroundings = frames, surroundings
        self._publisher = node.create_publisher(MarkerArray, "markers", 1)
        self._markers: Any = None

    @property
    def is_watched(self) -> bool:
        """Whether anyone listens."""
        return self._publisher.get_subscription_count() > 0

    def publish(self, decision: Decision, reading: Reading | None) -> None:
        """The shapes for a decision, which followed this reading."""
        if (monitor := self._watch.monitor) is None:
            return
        markers, frame = self._markers, self._frames.parent or "map"
        if markers is None or markers.sets is not monitor.sets or markers.frame_id != frame:
            from sreach_ros.nodes.markers import Markers  # only if someone listens

            self._markers = markers = Markers(monitor.sets, self._states, frame)
        stated = reading.covariance if reading else None
        counts = stated is not None and self._watch.policy.covariance == "message"
        error = stated if counts else monitor.problem.initial_covariance
        level, plan = 1 - self._watch.plan_risk, decision.verdict.plan
        shapes = markers.draw(level, decision.step, plan, error)
        shapes.markers += markers.outline(reading and reading.state, self._surroundings.map)
        self._publisher.publish(shapes)
