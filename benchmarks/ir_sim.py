"""ir-sim's differential drive and lidar, fitted from its log: the filter against a stop zone.

ir-sim is optional: `pip install ir-sim`. Run `python -m benchmarks.ir_sim MAP...`, with
map_server files. Neither guard knows the map; both have only the scan.
"""

import contextlib
import io
import json
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from importlib.util import find_spec
from itertools import count
from pathlib import Path

import numpy as np
import shapely

import sreach_ros as sr
from benchmarks.ramming import DT, RADIUS, RISK, ROBOT, RUNS, Guard, Room, Run, outcome, ram
from benchmarks.real_logs import fitted
from benchmarks.timing import Line, printed
from sreach_ros.fitting.logs import write_log
from sreach_ros.numerics import Array
from sreach_ros.sim.excitation import random_inputs

_RECORDED, _HORIZON = 200.0, 5  # seconds, and steps: this robot stops within three
_DRIVE = {
    "kinematics": {"name": "diff", "noise": True},
    "shape": {"name": "circle", "radius": RADIUS},
    "vel_min": ROBOT["input_set"]["lower"],
    "vel_max": ROBOT["input_set"]["upper"],
    "goal": [1e3, 1e3, 0],
}
_ACCELERATIONS = {"free": [1e3, 1e3], "limited": [2.5, 3.2]}  # in m/s^2 and rad/s^2
_LIDAR = {"name": "lidar2d", "range_max": 3.5, "angle_range": 2 * np.pi, "number": 360}
_LIDAR |= {"noise": True, "std": 0.01}
_DOOR_RUNS, _DOOR_STEPS, _WIDEST = 5, 100, 150  # the last in centimetres


class Simulated:
    """ir-sim's robot in a room, or in the open."""

    def __init__(self, drive: str, room: Room | None) -> None:
        walls = [
            {
                "shape": {"name": "linestring", "vertices": ring[first : first + 17]},
                "state": [0, 0, 0],
            }
            for ring in (_rings(room) if room else [])
            for first in range(
                0, len(ring) - 1, 16
            )  # short, so that the lidar skips those far away
        ]
        world: dict[str, object] = {"world": {"step_time": DT, "collision_mode": "unobstructed"}}
        world |= {
            "robot": [_DRIVE | {"acce": _ACCELERATIONS[drive], "sensors": [_LIDAR]}],
            "obstacle": walls,
        }
        with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
            import irsim

            (path := Path(folder) / "world.yaml").write_text(json.dumps(world))
            quiet = {"display": False, "disable_all_plot": True, "log_level": "ERROR"}
            self._world = irsim.make(str(path), **quiet)
        self.restart(np.zeros(5), seed=0)

    def restart(self, state: Array, seed: int) -> "Simulated":
        """At rest."""
        self._world.set_random_seed(seed)
        self._world.robot.set_state(state[:3].tolist())
        self._world.robot.set_velocity([0, 0])
        self.state = state
        self.drive(np.zeros(2))
        return self

    def drive(self, inputs: Array) -> Array:
        """The places on its way in a step, which in ir-sim is straight."""
        before, robot = self.state, self._world.robot
        robot.step(inputs[:, None])  # the world's own step would also test the walls on each other
        self.state = np.append(robot.state[:3], robot.velocity)
        return np.linspace(before[:2], self.state[:2], 11)[1:]

    @property
    def points(self) -> Array:
        """The ends of the latest scan."""
        scan = self._world.get_lidar_scan()
        bearings = np.linspace(scan["angle_min"], scan["angle_max"], len(scan["ranges"]))
        return scan["ranges"][:, None] * np.column_stack([np.cos(bearings), np.sin(bearings)])


NewGuard = Callable[[Simulated], Guard]


def ir_sim(paths: Iterable[str] = ()) -> Iterator[Line]:
    """The ramming runs and the narrowest door, for both guards."""
    if not (rooms := {path.parent.name: Room.load(path) for path in map(Path, paths)}):
        return
    if find_spec("irsim") is None:
        print("ir_sim: skipped; it needs `pip install ir-sim`", file=sys.stderr)
        return
    for drive in _ACCELERATIONS:
        for what, measured, target, met in _compared(drive, rooms):
            yield f"ir-sim {drive}, {what}", measured, target, met


def _compared(drive: str, rooms: dict[str, Room]) -> Iterator[Line]:
    problem = _fitted(drive)
    assert problem.unicycle and problem.evidence
    lags = f"lags {problem.unicycle.speed_lag:.3f} and {problem.unicycle.turn_lag:.3f} s"
    yield "fitted", f"{lags}, widened {problem.evidence.widening:.2f}", "", True
    shielded = partial(_shield, problem)
    for name, room in rooms.items():
        measured, met = outcome(list(_runs(drive, room, shielded)))
        yield f"{name}, filter", measured, "0 contacts", met
    margin, zoned = _sized_zone(drive, list(rooms.values()))
    for name, runs in zip(rooms, zoned, strict=True):
        yield f"{name}, zone of {margin:.2f} m", outcome(runs)[0], "", True
    for name, guard in (("filter", shielded), ("zone", partial(_zone, margin))):
        passed, untouched = _narrowest_doors(drive, guard)
        yield f"door, {name}", f"{passed:.2f} m, untouched {untouched:.2f} m", "", True


def _fitted(drive: str) -> sr.Problem:
    stated = ROBOT | {"horizon": _HORIZON, "free_space": {"radius": RADIUS, "scan": True}}
    robot = Simulated(drive, None)
    problem, states = sr.problem_from_mapping(stated), []
    for command in (inputs := random_inputs(problem, round(_RECORDED / DT), seed=0)):
        states.append(robot.state)
        robot.drive(command)
    with tempfile.TemporaryDirectory() as folder:
        write_log(log := Path(folder) / "log.csv", problem, np.array(states), inputs)
        (template := Path(folder) / "robot.json").write_text(json.dumps(stated))
        return fitted(log, template)


def _shield(problem: sr.Problem, robot: Simulated) -> Guard:
    shield = sr.SafetyFilter(problem, RISK, recover=True)

    def guard(state: Array, command: Array) -> Array:
        inputs = shield.step(state, command, points=robot.points).command
        return np.zeros(2) if inputs is None else inputs

    return guard


def _zone(margin: float, robot: Simulated) -> Guard:
    """No speed while a point is in the front half of a disc around the robot. It may still turn."""

    def guard(_: Array, command: Array) -> Array:
        x, y = robot.points.T
        return command * [not ((x > 0) & (np.hypot(x, y) < RADIUS + margin)).any(), 1]

    return guard


def _runs(drive: str, room: Room, new_guard: NewGuard) -> Iterator[Run]:
    robot = Simulated(drive, room)
    for seed in range(RUNS):
        generator = np.random.default_rng(seed)
        yield ram(room, robot.restart(room.start(generator), seed), new_guard(robot), generator)


def _sized_zone(drive: str, rooms: Sequence[Room]) -> tuple[float, list[list[Run]]]:
    """The least margin, in whole centimetres, with no contact in any run; and those runs."""
    for margin in (centimetres / 100 for centimetres in count(1)):
        done: list[Run] = []
        for run in (run for room in rooms for run in _runs(drive, room, partial(_zone, margin))):
            if run.closest <= 0:
                break
            done.append(run)
        else:
            return margin, [done[first : first + RUNS] for first in range(0, len(done), RUNS)]
    raise AssertionError


def _narrowest_doors(drive: str, new_guard: NewGuard) -> tuple[float, float]:
    """That every run passes without contact, and that it passes with no command touched."""
    passed = np.inf
    for centimetres in range(46, _WIDEST, 2):
        free = np.ones((200, 400), dtype=bool)  # 4 m by 2 m, with a wall across the middle
        free[:, 195:205] = np.abs(np.arange(200) - 99.5)[:, None] < centimetres / 2
        robot = Simulated(drive, room := Room(free, 0.01, (-2, -1)))
        touched = []
        for seed in range(_DOOR_RUNS):
            robot.restart(np.array([-1.2, 0, 0, 0, 0]), seed)
            if (changes := _through_door(room, robot, new_guard(robot))) is None:
                break
            touched.append(changes)
        else:
            passed = min(passed, centimetres / 100)
            if not any(touched):
                return passed, centimetres / 100
    return passed, np.inf


def _through_door(room: Room, robot: Simulated, guard: Guard) -> int | None:
    """How many commands along the middle line were changed; None if the robot did not get by."""
    changes = 0
    for _ in range(_DOOR_STEPS):
        _, y, yaw, *_ = robot.state
        command = np.array([0.5, np.clip(-6 * y - 3 * yaw, -1.5, 1.5)])
        changes += not np.array_equal(inputs := guard(robot.state, command), command)
        if room.clearance(robot.drive(inputs)).min() <= 0:
            return None
        if robot.state[0] > 0.5:
            return changes
    return None


def _rings(room: Room) -> list[list[list[float]]]:
    """The outlines of the free cells."""
    changes = np.argwhere(np.diff(np.pad(room.free, ((0, 0), (1, 1))), axis=1))
    (rows, starts), (_, ends) = changes[::2].T, changes[1::2].T
    free = shapely.union_all(shapely.box(starts, rows, ends, rows + 1)).simplify(0)
    return [
        (room.origin + room.cell * shapely.get_coordinates(ring)).tolist()
        for ring in shapely.get_rings(shapely.get_parts(free))
    ]


if __name__ == "__main__":
    sys.exit(printed(ir_sim(sys.argv[1:])) if sys.argv[1:] else __doc__)
