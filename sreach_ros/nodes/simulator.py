"""`sreach_simulator`: the noisy plant, driven by `command`."""

import numpy as np
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.time import Time
from rosgraph_msgs import msg as rosgraph
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from sreach_ros import load_problem
from sreach_ros.nodes.common import Parameters, declare, vector_message
from sreach_ros.numerics import Array
from sreach_ros.sim.plant import Plant
from sreach_ros.stop import Stop

PARAMETERS: Parameters = {
    "problem": ("", "The problem file."),
    "seed": (0, "Seeds the noise."),
    "initial_state": ("", "Where each episode starts. Empty: the middle of the first tube set."),
    "step_on_command": (False, "Take one step for each command, instead of one every dt."),
    "lockstep": (False, "Step on each command and drive /clock, faster than real time."),
    "state_type": ("array", "array, or joint_state, which has the stamp that lockstep needs."),
}


class SimulatorNode(Node):
    """Runs episodes of N steps. An episode starts moving with its first command."""

    def __init__(self) -> None:
        super().__init__("sreach_simulator")
        parameters = declare(self, PARAMETERS)
        self._problem = problem = load_problem(parameters["problem"].text())
        self._plant = Plant(problem, parameters["seed"].integer(0, 2**32 - 1))
        if parameters["initial_state"]:
            self._initial = parameters["initial_state"].vector(problem.state_size)
        else:
            lower, upper = problem.tube[0].bounding_box
            ends = np.where(np.isfinite(lower) & np.isfinite(upper), [lower, upper], 0.0)
            self._initial = np.clip(ends.mean(axis=0), lower, upper)
        lockstep = parameters["lockstep"].flag()
        self._on_demand = lockstep or parameters["step_on_command"].flag()
        self._stamped = parameters["state_type"].choice(("array", "joint_state")) != "array"
        kind = JointState if self._stamped else Float64MultiArray
        self._publisher = self.create_publisher(kind, "state", 10)
        self._nanoseconds, self._clock_publisher = 0, None
        if lockstep:  # the state is repeated while nothing answers it, for late listeners
            self._clock_publisher = self.create_publisher(rosgraph.Clock, "/clock", 10)
            steady = Clock(clock_type=ClockType.STEADY_TIME)
            self._repeat = self.create_timer(0.5, self._publish, clock=steady)
        self._restart()
        self.create_subscription(Float64MultiArray, "command", self._on_command, 10)
        self.create_subscription(Float64MultiArray, "reset", self._on_reset, 10)
        if not self._on_demand:
            self.create_timer(problem.dt, self._advance)

    def _publish(self) -> None:
        stamp = self.get_clock().now().to_msg()
        if self._clock_publisher:
            stamp = Time(nanoseconds=self._nanoseconds).to_msg()
            self._clock_publisher.publish(rosgraph.Clock(clock=stamp))
            self._repeat.reset()
        message = vector_message(self._state)
        if self._stamped:
            message = JointState(name=list(self._problem.state_names), position=message.data)
            message.header.stamp = stamp
        self._publisher.publish(message)

    def _restart(self) -> None:
        self._state, self._step = self._initial, 0
        self._inputs: Array | None = None
        self._publish()

    def _read(self, message: Float64MultiArray, topic: str, size: int) -> Array | None:
        values = np.array(message.data)
        if len(values) == size and np.isfinite(values).all():
            return values
        self.get_logger().error(f"{topic}: expected {size} finite values, found {values}")
        return None

    def _on_reset(self, message: Float64MultiArray) -> None:
        state = self._read(message, "reset", self._problem.state_size)
        if state is not None:
            self._initial = state
            self._restart()

    def _on_command(self, message: Float64MultiArray) -> None:
        inputs = self._read(message, "command", self._problem.input_size)
        if inputs is not None:
            self._inputs = np.clip(inputs, *self._problem.input_set.stated_bounds)
            if self._on_demand:
                self._advance()

    def _advance(self) -> None:
        self._nanoseconds += round(self._problem.dt * 1e9)
        if self._step == self._problem.horizon:
            self._restart()
            return
        if self._inputs is not None:
            self._state = self._plant.step(self._step, self._state[None], self._inputs)[0]
            self._step += 1
        self._publish()


def create(stop: Stop) -> Node:
    """The node."""
    return SimulatorNode()
