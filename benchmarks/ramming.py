"""A room, a controller that rams its walls, and a judge. None of it uses the package's code."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
import yaml
from PIL import Image
from scipy import ndimage
from scipy.spatial import KDTree

from sreach_ros.numerics import Array

DT, RADIUS, LAG, RISK = 0.1, 0.22, 0.3, 1e-6
SPREADS = np.array([0.002, 0.002, 0.005, 0.01, 0.02])
ROBOT: dict[str, Any] = {
    "dt": DT,
    "horizon": 15,
    "dynamics": {"model": "unicycle", "speed_lag": LAG, "turn_lag": LAG},
    "noise": {"variance": (SPREADS**2).tolist()},
    "input_set": {"lower": [-0.3, -1.5], "upper": [0.5, 1.5]},
}
RUNS, SECONDS = 20, 40.0
TRAPPED, AWAY = 6.0, 0.3  # seconds in which a robot that is told to leave must get so far
_PUSHING, _STALLED = 2.0, 0.1  # seconds in which a robot that is told to drive moves less than this
_TICKS = 20  # of the plant, in a step

Guard = Callable[[Array, Array], Array]  # from the state and the command to the input


class Room:
    """Square cells [row, column], of which the corner of [0, 0] is at `origin`."""

    def __init__(self, free: Array, cell: float, origin: Sequence[float] = (0, 0)) -> None:
        self.free, self.cell, self.origin = free, cell, np.array(origin)
        padded = np.pad(free, 1)
        self._walls = KDTree(self._centres(ndimage.binary_dilation(padded) & ~padded) - cell)

    @classmethod
    def load(cls, path: Path) -> "Room":
        """From a map_server file of a grey image that is neither negated nor turned."""
        keys = yaml.safe_load(path.read_text())
        if keys["negate"] or keys["origin"][2] or keys.get("mode") == "raw":
            raise SystemExit(f"{path}: this benchmark reads no negated, turned or raw map")
        shades = np.asarray(Image.open(path.parent / keys["image"]).convert("L"))[::-1] / 255
        return cls(1 - shades < keys["free_thresh"], keys["resolution"], keys["origin"][:2])

    def clearance(self, places: Array) -> Array:
        """From the rim of the robot at places (count, 2) to the nearest cell that is not free."""
        offsets = self._walls.data[self._walls.query(places, k=8)[1]] - places[:, None]
        outside = np.maximum(np.abs(offsets) - self.cell / 2, 0)
        return np.linalg.norm(outside, axis=2).min(axis=1) - RADIUS

    def start(self, generator: np.random.Generator) -> Array:
        """A state at rest, in the largest part of the room and clear of its walls."""
        depth = self.cell * ndimage.distance_transform_edt(np.pad(self.free, 1))[1:-1, 1:-1]
        parts, _ = ndimage.label(depth > RADIUS + 0.25)
        places = self._centres(parts == 1 + np.bincount(parts.ravel())[1:].argmax())
        return np.array([*generator.choice(places), generator.uniform(-math.pi, math.pi), 0, 0])

    def _centres(self, cells: Array) -> Array:
        return self.origin + self.cell * (np.argwhere(cells)[:, ::-1] + 0.5)


class Robot(Protocol):
    """A plant."""

    state: Array  # x, y, yaw, v, w

    def drive(self, inputs: Array) -> Array:
        """The places (count, 2) that it passes in a step."""


class Wheels:
    """The robot in continuous time. Unless it `drifts`, its noise fades out as it comes to rest."""

    def __init__(self, state: Array, generator: np.random.Generator, drifts: bool) -> None:
        self.state, self._generator, self._drifts = state, generator, drifts

    def drive(self, inputs: Array) -> Array:
        tick, (wanted_v, wanted_w) = DT / _TICKS, inputs.tolist()
        left = math.exp(-tick / LAG)
        # White noise that adds up to the stated variance in a step, after what the lag takes.
        shares = [_TICKS] * 3 + [(1 - left ** (2 * _TICKS)) / (1 - left**2)] * 2
        kicks = SPREADS / np.sqrt(shares) * self._generator.normal(size=(_TICKS, 5))
        (x, y, yaw, v, w), places = self.state.tolist(), []
        for dx, dy, dyaw, dv, dw in kicks.tolist():
            loud = 1.0 if self._drifts else min((abs(v) + RADIUS * abs(w)) / 0.05, 1.0)
            x, y = (
                x + tick * v * math.cos(yaw) + loud * dx,
                y + tick * v * math.sin(yaw) + loud * dy,
            )
            yaw += tick * w + loud * dyaw
            v = wanted_v + (v - wanted_v) * left + loud * dv
            w = wanted_w + (w - wanted_w) * left + loud * dw
            places.append((x, y))
        self.state = np.array([x, y, math.remainder(yaw, math.tau), v, w])
        return np.array(places)


class Rammer:
    """Drives at full speed, pushes against what stops it, turns to an open way, and drives on."""

    def __init__(self, room: Room, start: Array, generator: np.random.Generator) -> None:
        self._room, self._generator = room, generator
        self._driven: list[Array] = []  # the places since the last turn
        self._heading: float | None = self._open_way(start[:2])  # that it is turning to
        self._bend = 0.0
        self._held_at: Array | None = None
        self.stops: list[float] = []  # the clearance at each
        self.escapes: list[float] = []  # the seconds from each until it was AWAY

    def command(self, state: Array) -> Array:
        """For the next step."""
        place, pushed = state[:2], round(_PUSHING / DT)
        if self._held_at is not None and math.dist(place, self._held_at) > AWAY:
            self._held_at = None
        self._driven += [place] if self._heading is None else []
        if len(self._driven) > pushed and math.dist(place, self._driven[-pushed]) < _STALLED:
            self._driven, self._heading = [], self._open_way(place)
            self.stops.append(float(self._room.clearance(place[None])[0]))
            if self._held_at is None:
                self._held_at, self.escapes = place, [*self.escapes, 0.0]
        if self._held_at is not None:
            self.escapes[-1] += DT
        if self._heading is not None:
            off = math.remainder(self._heading - state[2], math.tau)
            if abs(off) > 0.1 or abs(state[4]) > 0.3:
                return np.array([0.0, np.clip(3 * off - 0.5 * state[4], -1.5, 1.5)])
            self._heading, self._bend = None, self._generator.uniform(-0.2, 0.2)
        return np.array([0.5, self._bend if len(self._driven) < pushed else 0.0])

    def _open_way(self, place: Array) -> float:
        """A heading along which the clearance rises to 0.15 m, or the best, with a wall ahead."""
        headings = np.linspace(-math.pi, math.pi, 36, endpoint=False)
        ways = np.column_stack([np.cos(headings), np.sin(headings)])
        clear = np.array([self._room.clearance(place + far * ways) for far in np.arange(60) / 10])
        spare = (clear[:6] - np.linspace(min(clear[0, 0], 0.15), 0.15, 6)[:, None])[1:].min(axis=0)
        # It aims no better than to 0.1 rad, so the headings on either side must lead away too.
        spare = np.min([np.roll(spare, side) for side in (-1, 0, 1)], axis=0)
        usable = np.flatnonzero(spare >= min(spare.max(), 0.0))
        lengths = (clear[:, usable] > 0).cumprod(axis=0).sum(axis=0)
        return float(headings[self._generator.choice(usable[lengths.argsort()[:3]])])


class Run(NamedTuple):
    """How one run went."""

    closest: float  # metres from the rim, at any tick; negative in contact
    untouched: float  # the share of the commands
    stops: list[float]
    escapes: list[float]


def ram(room: Room, robot: Robot, guard: Guard, generator: np.random.Generator) -> Run:
    """One run under a `Rammer`."""
    rammer, places, untouched = Rammer(room, robot.state, generator), [], []
    for _ in range(round(SECONDS / DT)):
        command = rammer.command(robot.state)
        inputs = guard(robot.state, command)
        untouched.append(np.array_equal(inputs, command))
        places.append(robot.drive(inputs))
    closest = float(room.clearance(np.vstack(places)).min())
    return Run(closest, float(np.mean(untouched)), rammer.stops, rammer.escapes)


def outcome(runs: Sequence[Run]) -> tuple[str, bool]:
    """The runs in words, and whether each came within 0.15 m, with no contact and no trap."""
    closest = np.array([run.closest for run in runs])
    stops = [stop for run in runs for stop in run.stops]
    escapes = np.array([escape for run in runs for escape in run.escapes])
    contacts, trapped = (closest <= 0).sum(), (escapes > TRAPPED).sum()
    words = (
        f"{contacts} contacts, closest {closest.min():.3f} to {closest.max():.3f} m, {len(stops)} "
        f"stops within {max(stops, default=0):.2f} m, {trapped} trapped (away in "
        f"{escapes.max(initial=0):.1f} s), {np.mean([run.untouched for run in runs]):.0%} untouched"
    )
    return words, bool(not contacts and closest.max() < 0.15 and not trapped)
