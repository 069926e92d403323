"""RViz shapes: the tube, the sets, and the predicted path with its spread."""

from collections.abc import Sequence

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from sreach_ros import ReachSets, SreachError
from sreach_ros.numerics import Array
from sreach_ros.online.readings import Reading
from sreach_ros.viz import shapes

_COLOURS = {
    "tube": (0.7, 0.7, 0.7),
    "stored": (0.2, 0.5, 1.0),
    "interpolated": (1.0, 0.6, 0.1),
    "path": (0.1, 0.8, 0.2),
    "spread": (0.5, 0.9, 0.5),
}


class Markers:
    """Draws one problem's sets in the plane of two states, by default the first two."""

    def __init__(self, sets: ReachSets, states: Sequence[str], frame_id: str) -> None:
        names = sets.problem.state_names
        if states and (len(states) != 2 or not set(states) <= set(names)):
            raise SreachError(f"marker_states: expected two of {', '.join(names)}")
        self.sets, self.frame_id = sets, frame_id
        self._plane = [names.index(name) for name in states] or [0, min(1, len(names) - 1)]
        parts = {id(part): part for part in sets.problem.tube}.values()
        tube = [shapes.tube_outline(part, self._plane) for part in parts]
        self._width = float(np.ptp(tube[0], axis=0).max()) / 300 if len(tube[0]) else 0.01
        self._tube = self._lines("tube", tube)

    def draw(
        self, level: float, step: int = 0, reading: Reading | None = None, plan: Array | None = None
    ) -> MarkerArray:
        """Every shape; one with nothing to show is deleted."""
        sets, stored = self.sets, self.sets.stored(step)
        between = stored and sets.levels[0] <= level <= sets.levels[-1]
        lines = {
            name: [shapes.outline(p.vertices[:, self._plane]) for p in found if not p.is_empty]
            for name, found in (
                ("stored", stored),
                ("interpolated", [sets.at(level, step)] if between else []),
            )
        }
        lines["path"], lines["spread"] = [], []
        if reading and plan is not None:
            start = (
                sets.problem.initial_covariance
                if reading.covariance is None
                else reading.covariance
            )
            if start is None:
                start = np.zeros((len(reading.state),) * 2)
            path, lines["spread"] = shapes.prediction(
                sets.problem, reading.state, start, plan, self._plane
            )
            lines["path"] = [path]
        return MarkerArray(markers=[self._tube, *(self._lines(*item) for item in lines.items())])

    def _lines(self, name: str, lines: list[Array]) -> Marker:
        red, green, blue = _COLOURS[name]
        marker = Marker(
            ns=name, type=Marker.LINE_LIST, color=ColorRGBA(r=red, g=green, b=blue, a=1.0)
        )
        marker.header.frame_id, marker.scale.x = self.frame_id, self._width
        marker.pose.orientation.w = 1.0
        ends = [end for line in lines for end in np.repeat(line, 2, axis=0)[1:-1].tolist()]
        marker.points = [Point(x=x, y=y) for x, y in ends]
        marker.action = Marker.ADD if ends else Marker.DELETE
        return marker
