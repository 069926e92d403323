"""A rotorpy quadrotor, fitted from its own log, behind the filter in a fence.

rotorpy is optional, and none of what it asks for is needed: `pip install --no-deps rotorpy`.
Run this alone with `python -m benchmarks.quadrotor`.
"""

import json
import sys
import tempfile
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np

import sreach_ros as sr
from benchmarks.real_logs import fitted
from benchmarks.timing import Line, printed
from sreach_ros.fitting.logs import write_log
from sreach_ros.numerics import Array
from sreach_ros.sim.excitation import random_inputs

_TICK, _RECORDED, _FLOWN, _HEADING_HELD = 0.02, 200.0, 120.0, 8.0  # seconds
_GUST, _GUST_TIME = 1.5, 2.0  # the wind's standard deviation in m/s, and its memory in seconds
_RISK = 1e-5
_SPEED_GAIN = 2.5  # per second. With rotorpy's own 10, a step of 2 m/s in the command flips it
_FENCE = {
    "dt": 0.1,
    "horizon": 15,
    "states": ["x", "y", "vx", "vy"],
    "inputs": ["vx_command", "vy_command"],
    "dynamics": {  # a first guess
        "continuous": True,
        "A": [[0, 0, 1, 0], [0, 0, 0, 1], [0, 0, -_SPEED_GAIN, 0], [0, 0, 0, -_SPEED_GAIN]],
        "B": [[0, 0], [0, 0], [_SPEED_GAIN, 0], [0, _SPEED_GAIN]],
    },
    "noise": {"variance": 0},
    "input_set": {"lower": -1, "upper": 1},
    "tube": {"safe": {"lower": [0, 0, -2, -2], "upper": [6, 4, 2, 2]}},
    "precompute": {"levels": [1 - _RISK], "vertices": 32},
}


class Quadrotor:
    """A Hummingbird that follows velocity commands at a fixed height, in wind."""

    def __init__(self, gust: float, seed: int) -> None:
        from rotorpy.vehicles.hummingbird_params import quad_params
        from rotorpy.vehicles.multirotor import Multirotor

        hover = np.sqrt(quad_params["mass"] * 9.81 / 4 / quad_params["k_eta"])
        self._state = {name: np.zeros(3) for name in ("v", "w", "wind")} | {
            "x": np.array([3.0, 2, 0]),
            "q": np.array([0.0, 0, 0, 1]),
            "rotor_speeds": np.full(4, hover),
        }
        parameters = quad_params | {"k_v": _SPEED_GAIN}
        self._vehicle = Multirotor(parameters, self._state, control_abstraction="cmd_vel")
        self._gust, self._generator = gust, np.random.default_rng(seed)

    @property
    def state(self) -> Array:
        """x, y, vx and vy."""
        return np.concatenate([self._state["x"][:2], self._state["v"][:2]])

    def fly(self, command: Array, seconds: float) -> list[Array]:
        """The state at each tick while a command is held."""
        keep, path = np.exp(-_TICK / _GUST_TIME), []
        for _ in range(round(seconds / _TICK)):
            fresh = self._gust * np.sqrt(1 - keep**2) * self._generator.normal(size=3) * [1, 1, 0]
            self._state["wind"] = keep * self._state["wind"] + fresh
            wanted = {"cmd_v": np.append(command, -self._state["x"][2])}
            self._state = self._vehicle.step(self._state, wanted, _TICK)
            path.append(self.state)
        return path


class Flight(NamedTuple):
    """How a flight at the fence went."""

    exits: int
    clearance: float  # the least, in metres
    uncovered: int  # cycles that were `blind` or `none`


def quadrotor() -> Iterator[Line]:
    """No exit at any tick in two minutes, and a filter that keeps a certified plan."""
    if find_spec("rotorpy") is None:
        print("quadrotor: skipped; it needs `pip install --no-deps rotorpy`", file=sys.stderr)
        return
    for weather, gust in (("still air", 0.0), ("gusts", _GUST)):
        with tempfile.TemporaryDirectory() as folder:
            log, fence = Path(folder) / "log.csv", Path(folder) / "fence.json"
            fence.write_text(json.dumps(_FENCE))
            _record(sr.load_problem(fence), gust, log)
            plain, wide = fitted(log, fence, "--no-calibrate"), fitted(log, fence)
        before, after = _at_the_fence(plain, gust), _at_the_fence(wide, gust)
        assert wide.evidence is not None
        measured = (
            f"{after.exits} exits ({before.exits} uncalibrated), widened "
            f"{wide.evidence.widening:.2f}, {1e3 * after.clearance:.0f} mm clear, "
            f"{after.uncovered} cycles uncovered"
        )
        met = not after.exits and after.uncovered < 0.01 * _FLOWN / wide.dt
        yield f"quadrotor in {weather}", measured, "0 exits", met


def _record(problem: sr.Problem, gust: float, log: Path) -> None:
    robot, inputs = (
        Quadrotor(gust, seed=0),
        random_inputs(problem, round(_RECORDED / problem.dt), 0),
    )
    states = [robot.state] + [robot.fly(command, problem.dt)[-1] for command in inputs[:-1]]
    write_log(log, problem, np.array(states), inputs)


def _at_the_fence(problem: sr.Problem, gust: float) -> Flight:
    robot, shield = Quadrotor(gust, seed=1), sr.SafetyFilter(sr.precompute(problem), _RISK)
    path, uncovered = [robot.state], 0
    for cycle in range(round(_FLOWN / problem.dt)):
        heading = 2.4 * (cycle * problem.dt // _HEADING_HELD)
        command, action, _ = shield.step(robot.state, [np.cos(heading), np.sin(heading)])[:3]
        uncovered += action in ("blind", "none")
        path += robot.fly(np.zeros(2) if command is None else command, problem.dt)
    tube = problem.tube[0]
    walls = np.linalg.norm(tube.A[:, :2], axis=1)
    slack = (tube.b - np.array(path) @ tube.A.T)[:, walls > 0] / walls[walls > 0]
    inside = slack.min(axis=1) >= 0
    return Flight(int((inside[:-1] & ~inside[1:]).sum()), float(slack.min()), uncovered)


if __name__ == "__main__":
    sys.exit(printed(quadrotor()))
