"""A controller in the loop: starts the three nodes, and plays certified plans over topics."""

import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from std_msgs.msg import Float64, Float64MultiArray, String
from trajectory_msgs.msg import JointTrajectory

from sreach_ros import Problem, ReachSets, SreachError, load_problem, sets_from_text
from sreach_ros.demo.rig import Rig, parameters, rig
from sreach_ros.model.plan import Plan
from sreach_ros.nodes.common import vector_message
from sreach_ros.numerics import Array

_DEPTH = 0.98  # episodes start this far along the way from the set's middle to a vertex


class Episode(NamedTuple):
    """One plan, played to its end."""

    promised: float
    path: Array  # (N + 1, n)
    stayed: bool


def fly(problem: Path, count: int, seconds: float) -> tuple[ReachSets, float, list[Episode]]:
    """The sets, the level flown, and `count` episodes, or as many as fit into `seconds`."""
    levels = load_problem(problem).settings.levels
    level = round((levels[0] + levels[-1]) / 2, 6)
    # The monitor judges only the states that the pilot passes on, and does not steer.
    apart = ["-r", "state:=judged", "-r", "command:=advice"]
    # Its clock stands still, so each state gets one answer, however long the pilot takes.
    judging = parameters(use_sim_time=True, state_timeout=1000, risk=1 - level, model_check="none")
    nodes = {
        "precompute": parameters(problem=problem),
        "monitor": apart + judging,
        "simulator": parameters(problem=problem, step_on_command=True),
    }
    with rig(nodes) as pilot:
        pilot.listen("reach_sets", String)
        pilot.listen("state", Float64MultiArray)
        pilot.listen("plan", JointTrajectory)
        pilot.listen("probability", Float64)
        sets = sets_from_text(pilot.receive("reach_sets").data)
        vertices = sets.at(level).vertices
        middle = vertices.mean(axis=0)
        pilot.connect("reset", vector_message(middle), "state")
        pilot.connect("command", vector_message(np.zeros(sets.problem.input_size)), "state")
        pilot.connect("judged", vector_message(middle), "plan", "probability")
        generator, end = np.random.default_rng(0), time.monotonic() + seconds
        episodes: list[Episode] = []
        while len(episodes) < count and time.monotonic() < end:
            start = middle + _DEPTH * (generator.choice(vertices) - middle)
            episodes.append(_episode(pilot, sets.problem, start, level))
        return sets, level, episodes


def _episode(pilot: Rig, problem: Problem, start: Array, level: float) -> Episode:
    path = [np.array(pilot.ask("reset", vector_message(start), "state").data)]
    promised = pilot.ask("judged", vector_message(path[0]), "probability").data
    if promised < level - 1e-12:
        raise SreachError(f"the monitor did not certify {start} at level {level}")
    plan = Plan(
        problem, path[0], np.array([point.effort for point in pilot.receive("plan").points])
    )
    for step in range(problem.horizon):
        command = vector_message(plan.input_at(step, path[-1]))
        path.append(np.array(pilot.ask("command", command, "state").data))
    inside = (part.contains(state) for part, state in zip(problem.tube, path, strict=True))
    return Episode(promised, np.array(path), all(inside))
