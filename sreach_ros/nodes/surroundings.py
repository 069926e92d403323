"""The monitor's `map` and `scan` topics: what the watch is shown, or why a message is ignored."""

import math
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

from nav_msgs.msg import OccupancyGrid
from rclpy import subscription
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import LaserScan

from sreach_ros.errors import Refusal
from sreach_ros.free_space.maps import Map
from sreach_ros.free_space.scan import Beams
from sreach_ros.model.free_space import FreeSpace
from sreach_ros.nodes.common import LATCHED, NEWEST, seconds
from sreach_ros.nodes.diagnostics import Complaints
from sreach_ros.nodes.frames import Frames
from sreach_ros.nodes.monitor_parameters import MonitorParameters
from sreach_ros.online.watch import Watch

_UNUSED = "{0} is ignored: the problem has no free_space.{0}; add it, or remap {0}"
_BLIND_AHEAD = (
    "the scan has a blind sector within 85 degrees of straight ahead, so the robot may not drive "
    "forwards. A beam with no return must be +inf, and free_space.thinnest sets the widest gap"
)


class _Heard(NamedTuple):
    grid: Map | Refusal
    frame: str


class Surroundings:
    """Keeps the watch's map and scan those of the latest messages."""

    def __init__(
        self,
        node: Node,
        given: MonitorParameters,
        frames: Frames,
        watch: Watch,
        complaints: Complaints,
    ) -> None:
        self._node, self._given, self._frames = node, given, frames
        self._watch, self._complaints = watch, complaints
        self._converter = ThreadPoolExecutor(1)
        self._converting: list[Future[_Heard]] = []
        self._bytes = b""
        self._heard: _Heard | None = None
        self._shown: tuple[Any, ...] = ()
        self.map: Map | None = None  # the latest from the topic that the watch could use
        # The first hears a map that was sent earlier, and the second a volatile publisher. So
        # the first's warning about such a publisher would be wrong.
        for quality in (LATCHED, QoSProfile(depth=1)):
            silent = subscription.SubscriptionEventCallbacks(use_default_callbacks=False)
            node.create_subscription(
                OccupancyGrid, "map", self._on_map, quality, event_callbacks=silent, raw=True
            )
        node.create_subscription(LaserScan, "scan", self._on_scan, NEWEST)

    def refresh(self) -> None:
        """Call before a cycle: the map, the states' frame or the problem may have changed."""
        while self._converting and self._converting[0].done():
            if not (work := self._converting.pop(0)).cancelled():
                self._heard = work.result()
        heard, monitor, space = self._heard, self._watch.monitor, self._space
        occasion = heard, monitor, self._frames.parent
        if heard is None or monitor is None or occasion == self._shown:
            return
        self._shown, grid = occasion, heard.grid
        if not (space and (space.map or space.awaits_map)):
            self._complaints.add("unused_map", _UNUSED.format("map"), lasts=math.inf)
            return
        self._complaints.withdraw("unused_map")
        if reason := self._frames.map_fault(heard.frame):
            grid = Refusal("wrong_frame", reason)
        self._watch.use_map(grid)
        self.map = grid if isinstance(grid, Map) else None

    @property
    def _space(self) -> FreeSpace | None:
        return self._watch.monitor.problem.free_space if self._watch.monitor else None

    def _on_map(self, data: bytes) -> None:
        if data != self._bytes:  # both subscriptions hear map_server
            for work in self._converting:
                work.cancel()
            self._bytes = data
            self._converting.append(self._converter.submit(self._convert, data))

    def _convert(self, data: bytes) -> _Heard:
        try:
            message = deserialize_message(data, OccupancyGrid)
            grid = Map.from_message(message, self._given.free_below)
        except Refusal as fault:
            return _Heard(fault, "")
        except Exception as error:  # the old map must not stand in for this one
            return _Heard(Refusal("bad_map", f"the map cannot be read: {error!r}"), "")
        return _Heard(grid, message.header.frame_id)

    def _on_scan(self, message: LaserScan) -> None:
        if not ((space := self._space) and space.scan):
            if self._watch.monitor:
                self._complaints.add("unused_scan", _UNUSED.format("scan"))
            return
        if self._watch.is_blind_ahead:
            self._complaints.add("blind_ahead", _BLIND_AHEAD)
        header = message.header
        try:
            self._frames.check_scan(header.frame_id, seconds(self._node))
            seen: Beams | Refusal = self._beams(message)
        except Refusal as fault:
            seen = fault
        self._watch.see(seen, header.stamp.sec + 1e-9 * header.stamp.nanosec)

    def _beams(self, message: LaserScan) -> Beams:
        x, y, yaw = self._given.scan_pose or (0.0, 0.0, 0.0)
        beams = Beams.from_message(message, (x, y, 0.0))
        sense = -1 if self._given.scan_upside_down else 1
        return beams._replace(bearings=yaw + sense * beams.bearings)
