"""The geofence example over topics: a controller that drives at the fence, through the filter."""

import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String

from sreach_ros import ReachSets, sets_from_text
from sreach_ros.demo.rig import parameters, rig
from sreach_ros.examples import config_folder
from sreach_ros.numerics import Array
from sreach_ros.online.readings import StateMap
from sreach_ros.sim.timed_plant import Link

LINK = Link(rate=50.0, age=0.06, delay=0.04)
_LEG = 7.0  # seconds for which the controller keeps one heading
_TURN = 2.4  # radians between headings


class Patrol(NamedTuple):
    """What happened in each cycle."""

    sets: ReachSets
    states: Array
    wanted: Array
    actions: list[str]


def patrol(robot: Path, model: Path, risk: float, cycles: int, seconds: float) -> Patrol:
    """Simulate the problem `robot`, and filter its commands with the problem `model`."""
    shared = ["--params-file", str(config_folder() / "geofence_params.yaml")]
    # The pilot relays each message and the clock, so the run is as fast as the filter.
    relayed = ["-r", "state:=judged", "-r", "command:=filtered", "-r", "/clock:=clock"]
    timing = parameters(use_sim_time=True, state_timeout=1000, deadline=10, delay=LINK.delay)
    plant = parameters(problem=robot, lockstep=True, **LINK._asdict())
    nodes = {
        "precompute": parameters(problem=model),
        "monitor": shared + relayed + timing + parameters(risk=f"{risk:.12f}"),
        "simulator": [*shared, "-r", "/clock:=plant_clock", *plant],
    }
    with rig(nodes) as pilot:
        pilot.listen("reach_sets", String)
        sets = sets_from_text(pilot.receive("reach_sets").data)
        pilot.listen("state", Odometry)
        pilot.listen("filtered", TwistStamped)
        pilot.listen("intervention", String)

        def offer(state: Odometry, wanted: Array) -> None:
            now = (Time.from_msg(state.header.stamp) + Duration(seconds=LINK.age)).to_msg()
            command = TwistStamped()
            command.header.stamp = now
            command.twist.linear.x, command.twist.linear.y = wanted.tolist()
            pilot.send("clock", Clock(clock=now))
            pilot.send("command_in", command)
            pilot.send("judged", state)

        def step(command: TwistStamped, last: Odometry) -> Odometry:
            """The simulator repeats a state that goes unanswered, so wait for a new one."""
            state = pilot.ask("command", command, "state")
            while state.header.stamp == last.header.stamp:
                state = pilot.receive("state")
            return state

        def moving() -> bool:
            return any(state.header.stamp.nanosec for state in pilot.inbox["state"])

        def passing() -> bool:
            actions = [message.data for message in pilot.inbox["intervention"]]
            return "passed" in actions and bool(pilot.inbox["filtered"])

        # Once the plant's clock has moved, it hears commands, and is ahead of the monitor's.
        pilot.repeat("command", lambda: pilot.send("command", TwistStamped()), moving)
        odometry = pilot.receive("state")
        pilot.repeat("command_in", lambda: offer(odometry, np.zeros(2)), passing)
        states: list[Array] = []
        commands, actions = [], []
        end = time.monotonic() + seconds
        while len(states) < cycles and time.monotonic() < end:
            heading = _TURN * (len(states) // (_LEG * LINK.rate))
            commands.append(0.9 * np.array([np.cos(heading), np.sin(heading)]))
            states.append(StateMap("odometry").read(odometry, sets.problem.state_names).state)
            offer(odometry, commands[-1])
            actions.append(pilot.receive("intervention").data)
            odometry = step(pilot.receive("filtered"), odometry)
    return Patrol(sets, np.array(states), np.array(commands), actions)
