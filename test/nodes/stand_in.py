"""A TurtleBot3 in a room, with its drivers' topics, frames and quality of service.

It keeps the simulated clock, and moves it on only once the guard and whoever commands it have
answered. So a run takes no longer than its computing, and a busy machine changes nothing.
"""

import math
import time

import numpy as np
from builtin_interfaces.msg import Time
from drivers import LIDARS, TURTLEBOT3, box
from geometry_msgs.msg import TransformStamped, TwistStamped
from nav_msgs.msg import Odometry
from plain_base import PlainBase
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header, String
from tf2_msgs.msg import TFMessage
from trajectory_msgs.msg import JointTrajectory

WALLS = box(-2.0, 2.0, -1.6, 5.0)  # the last is beyond the scanner's reach, so it sends zeros
STEP = 0.1
_ANSWERED = {"asked", "command", "this step"}
_SCAN_FIELDS = ("angle_min", "angle_max", "angle_increment", "time_increment", "scan_time")


class StandIn:
    def __init__(self, graph):
        node, self.graph = graph.node, graph
        self.base = PlainBase(time=100.0)
        self.lidar = LIDARS["lds01"](mount=TURTLEBOT3[0], noise=0.003)
        self.times, self.poses, self.speeds = [0.0], [np.zeros(3)], [0.0]
        self.has_odometry, self.action = True, ""
        self._heard = set()  # in this step
        node.create_subscription(JointTrajectory, "plan", self._on_plan, 10)
        node.create_subscription(String, "intervention", self._on_action, 10)
        node.create_subscription(TwistStamped, "cmd_vel_unfiltered", self._on_asked, 10)
        self._clock = node.create_publisher(Clock, "/clock", 10)
        self._odometry = node.create_publisher(Odometry, "odom", 10)
        self._scan = node.create_publisher(LaserScan, "scan", qos_profile_sensor_data)
        node.create_subscription(TwistStamped, "cmd_vel", self._on_command, 10)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        links = [
            link("base_footprint", "base_link", 0.0, 0.01),
            link("base_link", "base_scan", TURTLEBOT3[0][0], 0.172),
        ]
        node.create_publisher(TFMessage, "/tf_static", latched).publish(TFMessage(transforms=links))

    @property
    def now(self):
        return stamp(self.base.time)

    def step(self, patience, is_over=lambda: False):
        """Move on by a step, once the last has been answered, or `patience` seconds have passed."""
        end = time.monotonic() + patience
        while not (self._heard >= _ANSWERED or is_over() or time.monotonic() > end):
            self.graph.executor.spin_once(timeout_sec=0.01)
        self._heard.clear()
        self.base.run(STEP)
        x, y, yaw, v, w = self.base.state
        self.times.append(self.base.time)
        self.poses.append([x, y, np.unwrap([self.poses[-1][2], yaw])[1]])
        self.speeds.append(v)
        self._clock.publish(Clock(clock=self.now))
        if len(self.times) % round(self.lidar.period / STEP) == 0:
            self._scan.publish(self._sweep())
        message = Odometry(header=Header(stamp=self.now, frame_id="odom"))
        message.child_frame_id, pose, twist = (
            "base_footprint",
            message.pose.pose,
            message.twist.twist,
        )
        pose.position.x, pose.position.y, twist.linear.x, twist.angular.z = x, y, v, w
        pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
        if self.has_odometry:
            self._odometry.publish(message)

    def _on_command(self, message):
        self.base.tell(message.twist.linear.x, message.twist.angular.z)
        self._heard.add("command")
        self._on_plan(message)

    def _on_plan(self, message):
        """A guard that has waited long repeats its refusal, with the last step's stamp."""
        self._heard |= {"this step"} if message.header.stamp == self.now else set()

    def _on_action(self, message):
        self.action = message.data
        self._heard |= {"command", "this step"} if message.data == "quiet" else set()

    def _on_asked(self, message):
        self._heard |= {"asked"} if message.header.stamp in (self.now, Time()) else set()

    def _sweep(self):
        def pose_at(times):
            return [np.interp(times, self.times[-4:], each) for each in np.array(self.poses[-4:]).T]

        seen = self.lidar.scan(WALLS, pose_at, self.base.time)
        return LaserScan(
            header=Header(stamp=self.now, frame_id=self.lidar.frame),
            ranges=seen.ranges.tolist(),
            **{
                name: float(getattr(seen, name))
                for name in (*_SCAN_FIELDS, "range_min", "range_max")
            },
        )


def stamp(seconds):
    whole, nanoseconds = divmod(round(seconds * 1e9), 10**9)
    return Time(sec=whole, nanosec=nanoseconds)


def link(parent, child, x, z):
    found = TransformStamped(header=Header(frame_id=parent), child_frame_id=child)
    found.transform.translation.x, found.transform.translation.z = x, z
    return found
