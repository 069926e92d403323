"""`envelope`: where a wheeled robot may be under some commands, as the filter works it out."""

from typing import Any, NamedTuple

import numpy as np

from sreach_ros.errors import SreachError
from sreach_ros.model.problem import Problem
from sreach_ros.numerics import Array, is_sane
from sreach_ros.online.question import read_covariance, read_risk, read_state
from sreach_ros.wheels.drive import SPEED, STOP, Sent, Start, as_commands


class Predicted(NamedTuple):
    """Mean poses in the state's frame, and bands that all hold but for the risk asked."""

    poses: Array  # (count, 3): x, y and yaw after each command
    bands: Array  # (count, 3): along and across each pose's heading, and in yaw


def envelope(
    problem: Problem, state: Any, commands: Any, risk: float, sent: Any = (), covariance: Any = None
) -> Predicted:
    """The mean poses and their error bands under commands (count, 2), each held for a step.

    `sent` (count, 2) are the commands of the steps before, oldest first. Before those, the robot is
    taken to have been told to keep its speeds. `covariance` is that of the state's error.
    """
    drive, measured = problem.require_drive(), read_state(problem, state)
    plan, before = _commands(commands, "commands"), _commands(sent, "sent")
    past = [Sent((step - len(before)) * drive.dt, inputs) for step, inputs in enumerate(before)]
    start = Start(measured, read_covariance(problem, covariance), sent=past)
    paths = drive.predict(start, [as_commands(plan) or [STOP]], read_risk(risk))
    after = slice(1, 1 + len(plan))
    return Predicted(paths.states(measured)[0, after, :SPEED], paths.bands[0, after])


def _commands(given: Any, name: str) -> Array:
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        values = np.full(1, np.nan)
    if (values.size and (values.ndim != 2 or values.shape[1] != 2)) or not is_sane(values):
        raise SreachError(f"{name}: expected an array (count, 2) of finite speeds and turn rates")
    return values.reshape(-1, 2)
