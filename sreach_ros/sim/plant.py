"""The noisy plant, stepped as the problem states it."""

from collections.abc import Iterator

import numpy as np

from sreach_ros.model.noise import GaussianNoise
from sreach_ros.model.plan import Plan
from sreach_ros.model.problem import Problem
from sreach_ros.numerics import Array


class Plant:
    """x+ = A x + B u + F w, with seeded noise."""

    def __init__(self, problem: Problem, seed: int = 0) -> None:
        self.problem = problem
        self.generator = np.random.default_rng(seed)

    def step(self, step: int, states: Array, inputs: Array) -> Array:
        """The successors of states (count, n) at a step, under inputs (m,) or (count, m)."""
        noise = self.problem.noise[step].sample(self.generator, len(states))
        return self.move(step, states, inputs, noise)

    def move(self, step: int, states: Array, inputs: Array, noise: Array) -> Array:
        """`step` under a given noise."""
        problem = self.problem
        if problem.unicycle:
            return problem.unicycle.move(states, inputs, problem.dt) + noise @ problem.F[step].T
        return states @ problem.A[step].T + inputs @ problem.B[step].T + noise @ problem.F[step].T

    def runs(self, plan: Plan, trials: int) -> Iterator[Array]:
        """The states (trials, n) at each step of a plan. An error in the state persists."""
        errors = np.zeros((trials, len(plan.state)))
        if (covariance := self.problem.initial_covariance) is not None:
            errors = GaussianNoise(errors[0], covariance).sample(self.generator, trials)
        states = plan.state + errors
        yield states
        for index in range(len(plan.inputs)):
            inputs = plan.input_at(index, states - errors)
            states = self.step(plan.first_step + index, states, inputs)
            yield states

    def successes(self, state: Array, plan: Array, trials: int) -> int:
        """How many runs of a plan (steps left, m) keep the state in the tube to the end."""
        law, count = Plan(self.problem, state, plan), 0
        for done in range(0, trials, 20_000):
            alive = np.ones(min(20_000, trials - done), dtype=bool)
            for step, states in enumerate(self.runs(law, len(alive)), start=law.first_step):
                alive &= self.problem.tube[step].contains(states)
            count += int(alive.sum())
        return count
