"""`sreach_simulator`: the noisy plant, driven by `command`."""

from typing import Any

import numpy as np
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.time import Time
from rosgraph_msgs import msg as rosgraph
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from sreach_ros import load_problem
from sreach_ros.nodes.common import Parameters, declare, message_type, vector_message
from sreach_ros.numerics import Array
from sreach_ros.online.commands import COMMAND_TYPES, CommandMap, read_command_fields
from sreach_ros.online.readings import POSE_FIELDS, STATE_TYPES, TWIST_FIELDS
from sreach_ros.sim.plant import Plant
from sreach_ros.stop import Stop
from sreach_ros.text.fields import Field

PARAMETERS: Parameters = {
    "problem": ("", "The problem file."),
    "seed": (0, "Seeds the noise."),
    "initial_state": ("", "Where each episode starts. Empty: the middle of the first tube set."),
    "step_on_command": (False, "Take one step for each command, instead of one every dt."),
    "lockstep": (False, "Step on each command and drive /clock, faster than real time."),
    "state_type": (
        "array",
        "array, or joint_state or odometry, which have the stamp for lockstep.",
    ),
    "state_fields": ("", "The odometry's field for each state. Empty: the states' names."),
    "command_type": ("array", f"One of {', '.join(COMMAND_TYPES)}."),
    "command_fields": ("", "The twist's field for each input, such as linear.x."),
    "endless": (False, "Go on after N steps, with the dynamics of step 0, instead of restarting."),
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
            self._initial = problem.tube[0].middle
        lockstep = parameters["lockstep"].flag()
        self._on_demand = lockstep or parameters["step_on_command"].flag()
        self._endless = parameters["endless"].flag()
        self._kind = parameters["state_type"].choice(("array", "joint_state", "odometry"))
        if self._kind == "odometry":
            self._fields = _odometry_fields(parameters["state_fields"], problem.state_names)
        self._publisher = self.create_publisher(message_type(STATE_TYPES[self._kind]), "state", 10)
        kind = parameters["command_type"].choice(COMMAND_TYPES)
        self._commands = CommandMap(kind, read_command_fields(parameters["command_fields"], kind))
        self._nanoseconds, self._clock_publisher = 0, None
        if lockstep:  # the state is repeated while nothing answers it, for late listeners
            self._clock_publisher = self.create_publisher(rosgraph.Clock, "/clock", 10)
            steady = Clock(clock_type=ClockType.STEADY_TIME)
            self._repeat = self.create_timer(0.5, self._publish, clock=steady)
        self._restart()
        self.create_subscription(message_type(COMMAND_TYPES[kind]), "command", self._on_command, 10)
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
        if self._kind == "joint_state":
            message = JointState(name=list(self._problem.state_names), position=message.data)
        elif self._kind == "odometry":
            message = _odometry(dict(zip(self._fields, self._state.tolist(), strict=True)))
        if self._kind != "array":
            message.header.stamp = stamp
        self._publisher.publish(message)

    def _restart(self) -> None:
        self._state, self._step = self._initial, 0
        self._inputs: Array | None = None
        self._paused = False
        self._publish()

    def _read(self, values: Array, topic: str, size: int) -> Array | None:
        if len(values) == size and np.isfinite(values).all():
            return values
        self.get_logger().error(f"{topic}: expected {size} finite values, found {values}")
        return None

    def _on_reset(self, message: Float64MultiArray) -> None:
        state = self._read(np.array(message.data), "reset", self._problem.state_size)
        if state is not None:
            self._initial = state
            self._restart()

    def _on_command(self, message: Any) -> None:
        inputs = self._read(self._commands.read(message), "command", self._problem.input_size)
        if inputs is not None:
            self._inputs = np.clip(inputs, *self._problem.input_set.stated_bounds)
            if self._on_demand:
                self._advance()

    def _advance(self) -> None:
        self._nanoseconds += round(self._problem.dt * 1e9)
        if self._step == self._problem.horizon:
            # A tick of silence, so that no listener takes the jump for a step of the plant.
            self._paused = not self._paused and not self._on_demand
            if not self._paused:
                self._restart()
            return
        if self._inputs is not None:
            self._state = self._plant.step(self._step, self._state[None], self._inputs)[0]
            self._step += not self._endless
        self._publish()


def _odometry_fields(given: Field, names: tuple[str, ...]) -> list[str]:
    known = (*POSE_FIELDS[:3], *TWIST_FIELDS)
    fields = [entry.text() for entry in given.items()] if given else list(names)
    if len(fields) != len(names) or len(set(fields) & set(known)) != len(names):
        raise given.error(f"expected a different one of {', '.join(known)} for each state")
    return fields


def _odometry(values: dict[str, float]) -> Any:
    """A robot that never turns, so that its own frame is parallel to the map's."""
    message = message_type(STATE_TYPES["odometry"])()
    message.header.frame_id, message.child_frame_id = "map", "base_link"
    message.pose.pose.orientation.w = 1.0
    twist = message.twist.twist
    parts = {"": message.pose.pose.position, "v": twist.linear, "w": twist.angular}
    for field, value in values.items():
        setattr(parts[field[:-1]], field[-1], value)
    return message


def create(stop: Stop) -> Node:
    """The node."""
    return SimulatorNode()
