"""The geofence example over topics: a controller that drives at the fence, through the filter."""

import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String

from sreach_ros import ReachSets, sets_from_text
from sreach_ros.demo.rig import parameters, rig
from sreach_ros.examples import config_folder
from sreach_ros.numerics import Array
from sreach_ros.online.readings import StateMap

_LEG = 70  # cycles for which the controller keeps one heading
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
    # The pilot relays each message and keeps the clock, so the run is as fast as the filter.
    relayed = ["-r", "state:=judged", "-r", "command:=filtered", "-r", "/clock:=clock"]
    timing = parameters(use_sim_time=True, state_timeout=1000, deadline=10, risk=f"{risk:.12f}")
    nodes = {
        "precompute": parameters(problem=model),
        "monitor": shared + relayed + timing,
        "simulator": shared + parameters(problem=robot, step_on_command=True),
    }
    with rig(nodes) as pilot:
        pilot.listen("reach_sets", String)
        sets = sets_from_text(pilot.receive("reach_sets").data)
        for topic, kind in (
            ("state", Odometry),
            ("filtered", TwistStamped),
            ("intervention", String),
        ):
            pilot.listen(topic, kind)
        pilot.connect("command", TwistStamped(), "state")
        odometry = pilot.ask("command", TwistStamped(), "state")

        def offer(cycle: int, state: Any, wanted: Array) -> None:
            now = Time(seconds=1 + cycle * sets.problem.dt).to_msg()
            command = TwistStamped()
            command.header.stamp = state.header.stamp = now
            command.twist.linear.x, command.twist.linear.y = wanted.tolist()
            pilot.send("clock", Clock(clock=now))
            pilot.send("command_in", command)
            pilot.send("judged", state)

        def passing() -> bool:
            actions = [message.data for message in pilot.inbox["intervention"]]
            return "passed" in actions and bool(pilot.inbox["filtered"])

        pilot.repeat("command_in", lambda: offer(0, odometry, np.zeros(2)), passing)
        states, commands, actions = [], [], []
        end = time.monotonic() + seconds
        for cycle in range(1, cycles + 1):
            heading = _TURN * (cycle // _LEG)
            commands.append(0.9 * np.array([np.cos(heading), np.sin(heading)]))
            states.append(StateMap("odometry").read(odometry, sets.problem.state_names).state)
            offer(cycle, odometry, commands[-1])
            actions.append(pilot.receive("intervention").data)
            odometry = pilot.ask("command", pilot.receive("filtered"), "state")
            if time.monotonic() > end:
                break
    return Patrol(sets, np.array(states), np.array(commands), actions)
