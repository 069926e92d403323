"""The geofence example over topics: a controller that drives at the fence, through the filter."""

import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from geometry_msgs.msg import Twist, Vector3
from std_msgs.msg import String

from sreach_ros import ReachSets, sets_from_text
from sreach_ros.demo.lockstep import Lockstep, lockstep_nodes
from sreach_ros.demo.rig import parameters, rig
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
    nodes = {"precompute": parameters(problem=model)} | lockstep_nodes(
        "geofence", robot, LINK, risk
    )
    with rig(nodes) as pilot:
        pilot.listen("reach_sets", String)
        sets = sets_from_text(pilot.receive("reach_sets").data)
        loop = Lockstep(pilot, LINK)
        loop.await_filter()
        states: list[Array] = []
        commands, actions = [], []
        end = time.monotonic() + seconds
        while len(states) < cycles and time.monotonic() < end:
            heading = _TURN * (len(states) // (_LEG * LINK.rate))
            commands.append(0.9 * np.array([np.cos(heading), np.sin(heading)]))
            states.append(StateMap("odometry").read(loop.odometry, sets.problem.state_names).state)
            east, north = commands[-1].tolist()
            command, action = loop.filter(Twist(linear=Vector3(x=east, y=north)))
            actions.append(action)
            loop.step(command)
    return Patrol(sets, np.array(states), np.array(commands), actions)
