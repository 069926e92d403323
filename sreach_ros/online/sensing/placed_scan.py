"""What the sensors have seen, placed where the robot is believed to have been."""

from functools import partial
from typing import NamedTuple

import numpy as np

from sreach_ros.bounds.belief import Belief
from sreach_ros.errors import Refusal
from sreach_ros.free_space.memory import ScanMemory
from sreach_ros.free_space.odometry import Fix
from sreach_ros.free_space.open_space import Robot
from sreach_ros.free_space.sensors import Scanner, Sensor
from sreach_ros.free_space.surroundings import Surroundings
from sreach_ros.model.free_space import FreeSpace
from sreach_ros.model.problem import Problem
from sreach_ros.numerics import Array


class PlacedScan(NamedTuple):
    """The scans' obstacles, the pose of their frame, and the belief relative to them.

    Sensors move with the robot, so the error of its pose is no part of `belief`.
    """

    surroundings: Surroundings
    origin: Array  # (2,): of their frame, in the states'
    heading: float
    belief: Belief
    turned: float = 0.0  # radians by which a linear model's heading may be off


def sensing_space(problem: Problem) -> FreeSpace:
    """The problem's free space. Raises `Refusal` without one."""
    if problem.free_space is None:
        raise Refusal("bad_scan", "a scan needs the robot's radius, from the section free_space")
    return problem.free_space


def sensor_named(problem: Problem, name: str) -> Sensor:
    """The problem's sensor of this name, or its first for an empty name. Raises `Refusal`."""
    sensors = sensing_space(problem).sensors or (Scanner(),)
    if found := [sensor for sensor in sensors if name in ("", sensor.name)]:
        return found[0]
    names = ", ".join(sensor.name for sensor in sensors)
    raise Refusal("bad_scan", f"the problem has no sensor {name!r}; expected one of {names}")


def robot_of(problem: Problem, risk: float) -> Robot:
    """The problem's robot, as the memory of scans needs it. Raises `Refusal`."""
    space, drift = sensing_space(problem), partial(problem.drift, risk=risk)
    return Robot(space.footprint, space.blind_margin, problem.longest_plan, drift)


def place_points(problem: Problem, points: Array, belief: Belief, risk: float) -> PlacedScan:
    """One scan's ends (count, 2), taken at the belief's own time. Raises `Refusal`."""
    robot, sensor, fix = robot_of(problem, risk), sensor_named(problem, ""), Fix(0.0)
    memory = ScanMemory(robot, sensing_space(problem).thinnest)
    memory.add(sensor.name, sensor.from_points(points), fix, fix)
    seen = Surroundings(memory.records, fix, robot)
    return place_scan(problem, seen, belief, problem.heading(belief.mean))


def place_scan(problem: Problem, seen: Surroundings, belief: Belief, heading: float) -> PlacedScan:
    """Place obstacles by the belief at `seen.fix`, whose position then counts as exact."""
    plane = sensing_space(problem).plane
    if belief.error is not None or belief.noise is not None or belief.reach is not None:
        kept = np.ones(problem.state_size)
        kept[plane] = 0.0
        both = np.outer(kept, kept)
        belief = belief._replace(
            error=None if belief.error is None else belief.error * both,
            parts=tuple(part * both for part in belief.parts),
            noise=None if belief.noise is None else belief.noise * both,
            reach=None if belief.reach is None else belief.reach * kept[:, None],
        )
    return PlacedScan(seen, belief.mean[plane], heading, belief)
