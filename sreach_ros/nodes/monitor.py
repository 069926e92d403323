"""`sreach_monitor`: a verdict on each state, and the plan if it is certified."""

import time
from array import array

import numpy as np
from rclpy.clock import Clock, ClockType
from rclpy.duration import Duration
from rclpy.node import Node
from std_msgs.msg import Bool, Float64, Float64MultiArray, String
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from sreach_ros import Problem, ReachSets, SetsError, Verdict, load_sets, sets_from_text
from sreach_ros.model.settings import read_probability
from sreach_ros.nodes.common import LATCHED, NEWEST, Parameters, declare, vector_message
from sreach_ros.numerics import Array
from sreach_ros.online.watch import Watch
from sreach_ros.sets.rules import RULES
from sreach_ros.stop import Stop

PARAMETERS: Parameters = {
    "sets_file": ("", "Sets to start with. Sets that arrive on reach_sets replace them."),
    "risk": (0.15, "The accepted probability of failure, until one arrives on the risk topic."),
    "rule": ("probit", "The blend's rule: probit or log."),
    "state_timeout": ("", "Seconds without a state until safe is false. Empty: three steps."),
    "deadline": ("", "Seconds for a direct solve; 0 for none. Empty: one step."),
}
_WATCHDOG_PERIOD = 0.05


class MonitorNode(Node):
    """Connects a `Watch` to its topics."""

    def __init__(self) -> None:
        super().__init__("sreach_monitor")
        parameters = declare(self, PARAMETERS)
        timeout, deadline = parameters["state_timeout"], parameters["deadline"]
        if deadline and deadline.number() < 0:
            raise deadline.expected("0 or more seconds")
        self._watch = Watch(
            read_probability(parameters["risk"]),
            parameters["rule"].choice(RULES),
            timeout.positive() if timeout else None,
            deadline.number() if deadline else None,
        )
        self._code = ""
        self._plan = self.create_publisher(JointTrajectory, "plan", 10)
        self._command = self.create_publisher(Float64MultiArray, "command", 10)
        self._safe = self.create_publisher(Bool, "safe", 10)
        self._probability = self.create_publisher(Float64, "probability", 10)
        if parameters["sets_file"]:
            try:
                self._use(load_sets(parameters["sets_file"].text()))
            except SetsError as error:
                self.get_logger().error(f"{error}; waiting for sets on reach_sets")
        self.create_subscription(String, "reach_sets", self._on_sets, LATCHED)
        self.create_subscription(Float64, "risk", self._on_risk, 1)
        self.create_subscription(Float64MultiArray, "state", self._on_state, NEWEST)
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(_WATCHDOG_PERIOD, self._on_tick, clock=steady)

    def _use(self, sets: ReachSets) -> None:
        self._watch.use(sets)
        self.get_logger().info(f"using the sets of {sets.problem.name}")

    def _on_sets(self, message: String) -> None:
        try:
            self._use(sets_from_text(message.data))
        except Exception as error:  # no message may take the monitor, or its good sets, away
            self.get_logger().error(f"refused new sets: {error}")

    def _on_risk(self, message: Float64) -> None:
        self._watch.risk = message.data

    def _on_state(self, message: Float64MultiArray) -> None:
        self._publish(self._watch.judge(np.array(message.data), time.monotonic()))

    def _on_tick(self) -> None:
        verdict = self._watch.idle(time.monotonic())
        if verdict is not None:
            self._publish(verdict)

    def _publish(self, verdict: Verdict) -> None:
        if verdict.inputs is not None and self._watch.monitor:
            self._command.publish(vector_message(verdict.inputs[0]))
            self._plan.publish(self._trajectory(self._watch.monitor.sets.problem, verdict.inputs))
        self._safe.publish(Bool(data=bool(verdict.certified)))
        self._probability.publish(Float64(data=float(verdict.probability)))
        if verdict.code != self._code:
            self._code = verdict.code
            self.get_logger().info(f"{verdict.code}: {verdict.reason}")

    def _trajectory(self, problem: Problem, inputs: Array) -> JointTrajectory:
        points = [
            JointTrajectoryPoint(
                effort=array("d", values),
                time_from_start=Duration(nanoseconds=round(step * problem.dt * 1e9)).to_msg(),
            )
            for step, values in enumerate(inputs.tolist())
        ]
        plan = JointTrajectory(joint_names=list(problem.input_names), points=points)
        plan.header.stamp = self.get_clock().now().to_msg()
        return plan


def create(stop: Stop) -> Node:
    """The node."""
    return MonitorNode()
