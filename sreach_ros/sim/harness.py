"""Flying your own controller against the plant and the monitor, without ROS."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sreach_ros.errors import SreachError
from sreach_ros.numerics import Array
from sreach_ros.online.monitor import Monitor
from sreach_ros.sets.reach_sets import ReachSets
from sreach_ros.sim.plant import Plant
from sreach_ros.sim.validation import confidence_interval

Controller = Callable[[Array, int, Monitor], Any]


class Trial(NamedTuple):
    """The chance of leaving the tube lies between `low` and `high`, at the confidence asked."""

    episodes: int
    violations: int
    low: float
    high: float
    failures: list[Array]  # the paths of the first episodes that left it


def run_episodes(
    sets: ReachSets,
    controller: Controller,
    state: Any,
    episodes: int = 1000,
    seed: int = 0,
    confidence: float = 0.99,
) -> Trial:
    """Run `controller(state, step, monitor) -> input` for N steps, many times, from one state.

    An input that is not in the input set raises `SreachError`.
    """
    problem, monitor, plant = sets.problem, Monitor(sets), Plant(sets.problem, seed)
    start = np.array(state, dtype=float).ravel()
    if len(start) != problem.state_size or episodes < 1 or not 0 < confidence < 1:
        raise SreachError(
            f"expected a state of {problem.state_size}, 1 or more episodes and a confidence "
            f"in (0, 1); found {len(start)}, {episodes} and {confidence}"
        )
    violations, failures = 0, []
    for episode in range(episodes):
        path = [start]
        for step in range(problem.horizon + 1):
            if not problem.tube[step].contains(path[-1]):
                violations += 1
                failures += [np.array(path)] if violations <= 20 else []
                break
            if step < problem.horizon:
                inputs = np.array(controller(path[-1].copy(), step, monitor), dtype=float).ravel()
                if len(inputs) != problem.input_size or not problem.input_set.contains(inputs):
                    raise SreachError(
                        f"episode {episode}, step {step}: {inputs} is not in the input set"
                    )
                path.append(plant.step(step, path[-1][None], inputs)[0])
    low, high = confidence_interval(violations, episodes, confidence)
    return Trial(episodes, violations, low, high, failures)
