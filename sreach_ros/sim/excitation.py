"""Random inputs that shake a plant enough to fit a model to it."""

import numpy as np

from sreach_ros.errors import SreachError
from sreach_ros.model.problem import Problem
from sreach_ros.numerics import Array, is_sane
from sreach_ros.sim.plant import Plant

_HOLD = 3  # steps for which each input is held


def random_inputs(problem: Problem, steps: int, seed: int) -> Array:
    """Inputs (steps, m) spread over the input set."""
    if not problem.input_size:
        return np.zeros((steps, 0))
    generator, limits = np.random.default_rng([seed, 1]), problem.input_set
    drawn = generator.uniform(*limits.bounding_box, (20 * steps, problem.input_size))
    allowed = drawn[limits.contains(drawn)]
    if not len(allowed):
        raise SreachError("the input set is too thin to draw inputs from")
    return allowed[np.arange(steps) // _HOLD % len(allowed)]


def record(problem: Problem, steps: int, seed: int) -> tuple[Array, Array]:
    """The states and inputs of one run under the dynamics of step 0, whatever the tube."""
    plant, inputs = Plant(problem, seed), random_inputs(problem, steps, seed)
    states = [problem.tube[0].middle]
    for step, applied in enumerate(inputs[:-1], start=1):
        states.append(plant.step(0, states[-1][None], applied)[0])
        if not is_sane(states[-1]):
            raise SreachError(f"the state overflows after {step} steps; record fewer")
    return np.array(states), inputs
