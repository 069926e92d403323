"""The noisy plant, stepped as the problem states it."""

import numpy as np

from sreach_ros.model.noise import GaussianNoise
from sreach_ros.model.problem import Problem
from sreach_ros.numerics import Array


class Plant:
    """x+ = A x + B u + F w, with seeded noise."""

    def __init__(self, problem: Problem, seed: int = 0) -> None:
        self.problem = problem
        self._generator = np.random.default_rng(seed)

    def step(self, step: int, states: Array, inputs: Array) -> Array:
        """The successors of states (count, n) at a step, under one input (m,)."""
        problem = self.problem
        noise = problem.noise[step].sample(self._generator, len(states))
        return states @ problem.A[step].T + problem.B[step] @ inputs + noise @ problem.F[step].T

    def successes(self, state: Array, plan: Array, trials: int) -> int:
        """How many runs of a plan (steps left, m) keep the state in the tube to the end."""
        problem, count = self.problem, 0
        first = problem.horizon - len(plan)
        for done in range(0, trials, 20_000):
            states = np.tile(state, (min(20_000, trials - done), 1))
            if problem.initial_covariance is not None:
                error = GaussianNoise(np.zeros(len(state)), problem.initial_covariance)
                states = states + error.sample(self._generator, len(states))
            states = states[problem.tube[first].contains(states)]
            for step, inputs in enumerate(plan, start=first):
                states = self.step(step, states, inputs)
                states = states[problem.tube[step + 1].contains(states)]
            count += len(states)
        return count
