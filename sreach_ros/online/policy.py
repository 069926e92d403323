"""How a live monitor is set up, and what it hands out."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sreach_ros.model.problem import Problem
from sreach_ros.numerics import Array
from sreach_ros.online.verdict import Verdict

MODES = ("receding", "mission", "filter")
FALLBACKS = ("silence", "finish_plan", "best_effort", "fixed")
MODEL_CHECKS = ("warn", "refuse", "none")


@dataclass(frozen=True)
class Policy:
    """The monitor's parameters of the same names; see docs/nodes.md."""

    rule: str | None = None
    state_timeout: float | None = None
    deadline: float | None = None
    mode: str = "receding"
    delay: float = 0.0
    fallback: str = "silence"
    fallback_input: tuple[float, ...] = ()
    command_timeout: float | None = None
    model_check: str = "warn"

    def resting_input(self, problem: Problem) -> Array | None:
        """`fallback_input`, by default zero; None if it is not in the input set."""
        values = np.array(self.fallback_input or [0.0] * problem.input_size)
        fits = len(values) == problem.input_size and problem.input_set.contains(values)
        return values if fits else None

    def fault(self, problem: Problem) -> str:
        """Why these parameters do not suit a problem, or an empty string."""
        dt, horizon, steps = problem.dt, problem.horizon, self.delay / problem.dt
        if abs(steps - round(steps)) > 1e-6 or round(steps) >= horizon:
            return f"delay: expected a whole number of steps of {dt:g} s, fewer than {horizon}"
        if self.delay and problem.gain is not None:
            return "delay: feedback needs the present state; put the delay in the dynamics"
        if self.fallback == "fixed" and self.resting_input(problem) is None:
            return "fallback_input: expected a value for each input, within the input set"
        if self.mode == "filter" and not problem.input_size:
            return "mode: the problem has no inputs to filter"
        if self.mode == "filter" and not problem.is_steady:
            return "mode: a filter needs the same dynamics, noise and safe set at every step"
        return ""


class Decision(NamedTuple):
    """A verdict, and the input to apply now, if any."""

    verdict: Verdict
    command: Array | None = None
    step: int = 0
    action: str = ""  # in mode filter: a `Filtered` action, or no_command
