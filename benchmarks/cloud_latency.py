"""Whether a large cloud makes the monitor's cycle late: `python -m benchmarks.cloud_latency`."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
import yaml
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from sensor_msgs.msg import LaserScan, PointCloud2, PointField
from std_msgs.msg import Bool
from trajectory_msgs.msg import JointTrajectory

DT, CYCLES = 0.1, 300
_AXIS = {"dead_time": 0.1, "gain": 1.0, "lag": 0.1, "acceleration": 2.5, "braking": 2.5}
PROBLEM = {
    "dt": DT,
    "dynamics": {"model": "differential", "speed": _AXIS, "turn": dict(_AXIS)},
    "input_set": {"lower": [-0.3, -1.5], "upper": [0.5, 1.5]},
    "free_space": {"radius": 0.2, "scan": [{"type": "scan"}, {"type": "cloud"}]},
    "ros": {"mode": "filter", "state_type": "odometry", "command_type": "twist", "risk": 1e-6},
}


def cloud_of(count: int) -> PointCloud2:
    """Points of 16 bytes on a round wall 3 m away, from the floor up to a metre."""
    angles, heights = np.random.default_rng(0).uniform([-np.pi, 0], [np.pi, 1], (count, 2)).T
    points = np.column_stack([3 * np.cos(angles), 3 * np.sin(angles), heights, heights])
    fields = [PointField(name=n, offset=4 * i, datatype=7, count=1) for i, n in enumerate("xyz")]
    sizes = {"height": 1, "width": count, "point_step": 16, "row_step": 16 * count}
    message = PointCloud2(fields=fields, **sizes)
    message.data.frombytes(points.astype("<f4").tobytes())
    return message


def camera(namespace: str, count: Any, trigger: Any) -> None:
    """A driver in a process of its own, which sends a cloud of `count` points at each trigger.

    A count of 0 ends it.
    """
    rclpy.init()
    node, cloud = rclpy.create_node("camera", namespace=namespace), cache(cloud_of)
    publisher = node.create_publisher(PointCloud2, "cloud", 1)
    while trigger.acquire() and count.value:
        (message := cloud(count.value)).header.stamp = node.get_clock().now().to_msg()
        publisher.publish(message)


class Probe:
    """A robot at rest, which sends a scan and triggers the camera some time before each state."""

    def __init__(self, namespace: str, trigger: Any) -> None:
        self.node = node = rclpy.create_node("probe", namespace=namespace)
        kinds = {"state": Odometry, "command_in": Twist, "scan": LaserScan}
        self._out = {name: node.create_publisher(kind, name, 1) for name, kind in kinds.items()}
        self._trigger = trigger
        self._answered: Any = None
        self._is_safe = True
        node.create_subscription(Bool, "safe", self._on_safe, 10)
        node.create_subscription(JointTrajectory, "plan", self._on_plan, 10)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)

    def _on_plan(self, plan: JointTrajectory) -> None:
        self._answered = plan.header.stamp

    def _on_safe(self, safe: Bool) -> None:
        self._is_safe = safe.data

    def cycle(self, lead: float) -> float:
        """The seconds from a state to its certified plan; infinite if late, NaN if refused."""
        began = time.perf_counter()
        scan = LaserScan(angle_increment=np.pi / 180, range_max=8.0, ranges=[3.0] * 360)
        scan.header.stamp = self.node.get_clock().now().to_msg()
        self._trigger.release()
        for name, message in (("scan", scan), ("command_in", Twist())):
            self._out[name].publish(message)
        time.sleep(lead)
        state = Odometry()
        state.header.stamp, sent = self.node.get_clock().now().to_msg(), time.perf_counter()
        self._out["state"].publish(state)
        while self._answered != state.header.stamp and time.perf_counter() < sent + DT:
            self._executor.spin_once(timeout_sec=0.005)
        took = time.perf_counter() - sent if self._answered == state.header.stamp else np.inf
        took = np.nan if took == np.inf and not self._is_safe else took
        time.sleep(max(began + DT - time.perf_counter(), 0.0))
        return took


def busy_seconds(pid: int) -> float:
    """The processor time of a process's first thread, on Linux."""
    return 1e-9 * int(Path(f"/proc/{pid}/task/{pid}/schedstat").read_text().split()[0])


def main() -> None:
    """Print the round trips beside clouds of each size, sent up to 30 ms before each state."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    namespace, random = f"/sreach_bench_{os.getpid()}", np.random.default_rng(0)
    processes = multiprocessing.get_context("spawn")
    points, trigger = processes.Value("i", 300), processes.Semaphore(0)
    processes.Process(target=camera, args=(namespace, points, trigger), daemon=True).start()
    rclpy.init()
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "robot.yaml")).write_text(yaml.safe_dump(PROBLEM))
        words = ["--ros-args", "-r", f"__ns:={namespace}", "-p", f"problem:={path}"]
        monitor = subprocess.Popen([sys.executable, "-m", "sreach_ros.nodes", "monitor", *words])
        try:
            probe = Probe(namespace, trigger)
            while not probe.cycle(0.0) < np.inf and monitor.poll() is None:
                pass
            for count in (300, 300_000):
                points.value = count
                for _ in range(10):  # so that the new size has arrived
                    probe.cycle(0.0)
                before = busy_seconds(monitor.pid)
                times = np.sort([probe.cycle(lead) for lead in random.uniform(0, 0.03, CYCLES)])
                busy = 1e3 * (busy_seconds(monitor.pid) - before) / CYCLES
                median, most = 1e3 * np.percentile(times[np.isfinite(times)], [50, 99])
                print(
                    f"{count:,} points: median {median:.1f} ms, 99% within {most:.1f} ms; "
                    f"{np.isinf(times).sum()} of {CYCLES} late, {np.isnan(times).sum()} refused; "
                    f"{busy:.1f} ms of processor time a cycle on its thread"
                )
        finally:
            points.value = 0
            trigger.release()
            monitor.terminate()
            monitor.wait()


if __name__ == "__main__":
    main()
