"""The tails of rows under noise that is not normal, each from its own table."""

import copy
from typing import NamedTuple

import numpy as np

from sreach_ros.bounds.deviation import Source
from sreach_ros.bounds.inversion import FIRST, LAST, NODES, SPACING, TailTable, tail_table
from sreach_ros.bounds.tails import NORMAL, Derivatives, Tails
from sreach_ros.model.distributions import FAMILIES
from sreach_ros.model.problem import Problem
from sreach_ros.numerics import Array

_SMOOTHING = np.array([1, 4, 6, 4, 1]) / 16


class _Node(NamedTuple):
    """The spline around the node nearest to each slack, per node of distance."""

    value: Array
    slope: Array
    bend: Array
    offset: Array  # of the slack from the node
    below: Array  # how far the slack lies below the table, as a negative number


class TabulatedTails(Tails):
    """`convex` is a quadratic spline above the tables, which gives the solver smooth slopes.

    A `widened` row is the table's variable plus a normal one that may depend on it in any way,
    divided by the sum of their standard deviations. It breaks only if one of the two exceeds
    the slack in its own, so their tails are added. A `bounded` row may have less noise than its
    table, which then says nothing for a negative slack.
    """

    negligible = LAST

    def __init__(
        self, tables: list[TailTable], of_row: Array, widened: bool, bounded: bool
    ) -> None:
        self.peak = None if widened or bounded else 1.0  # the most for a log-concave density
        self._widened, self._of_row = widened, of_row
        self._logs, self._slopes, self._ends = (
            np.array(part) for part in zip(*tables, strict=True)
        )
        heights = np.exp(self._logs)
        carried = np.exp(self._logs + SPACING * self._slopes)
        heights[:, 1:] = np.maximum(heights[:, 1:], carried[:, :-1])
        drops = np.maximum.accumulate(-np.diff(heights)[:, ::-1], axis=1)[:, ::-1].clip(min=0.0)
        padded = np.pad(drops, ((0, 0), (2, 3)), mode="edge")
        # Averaging a convex function only raises it.
        drops = sum(share * padded[:, i : i + NODES] for i, share in enumerate(_SMOOTHING))
        self._points = heights[:, -1:] + np.cumsum(drops[:, ::-1], axis=1)[:, ::-1]

    def take(self, rows: Array) -> "TabulatedTails":
        part = copy.copy(self)
        part._of_row = self._of_row[rows]
        return part

    def upper(self, slack: Array) -> Array:
        place = np.nan_to_num((slack - FIRST) / SPACING).clip(0, NODES - 1)
        index = (self._of_row, place.astype(int))
        beyond = np.maximum(slack - (FIRST + SPACING * index[1]), 0.0)
        tail = np.exp(self._logs[index] + self._slopes[index] * beyond)
        tail = np.where(slack > self._ends[self._of_row], 0.0, np.where(slack >= FIRST, tail, 1.0))
        if self._widened:
            tail = tail + NORMAL.upper(slack)
        if self.peak is None:
            tail = np.where(slack < 0, 1.0, tail)
        return np.minimum(tail, 1.0)

    def convex(self, slack: Array) -> Array:
        here, slope, bend, offset, below = self._spline(slack)
        value = here + bend / 8 + offset * (slope + bend * offset / 2) + below * (slope - bend / 2)
        return value + NORMAL.convex(slack) if self._widened else value

    def derivatives(self, slack: Array) -> Derivatives:
        _, slope, bend, offset, _ = self._spline(slack)
        falling, bending = -(slope + bend * offset) / SPACING, np.maximum(bend, 0.0) / SPACING**2
        if self._widened:
            extra = NORMAL.derivatives(slack)
            return Derivatives(falling + extra.slope, bending + extra.curvature)
        return Derivatives(falling, bending)

    def floor(self, risk: float) -> Array:
        above = (self._points > risk).sum(axis=1)
        return (FIRST + SPACING * above - 0.04)[self._of_row]

    def knots(self, risk: float, least: float, accuracy: float) -> Array:
        first, last = self.floor(risk), self.floor(least) + 0.1
        if self._widened:
            last = np.maximum(last, NORMAL.floor(least))
        shares = np.linspace(0, 1, int(2 / np.sqrt(accuracy)))[:, None] ** 1.5
        return first + shares * (last - first)

    def _spline(self, slack: Array) -> _Node:
        place = np.nan_to_num((slack - FIRST) / SPACING)
        inside = place.clip(0.5, NODES - 2)
        node = (inside + 0.5).astype(int)
        flat = self._of_row * NODES + node
        before, here, after = (self._points.take(flat + shift) for shift in (-1, 0, 1))
        bend = (before - here) + (after - here)
        return _Node(
            here, (after - before) / 2, bend, inside - node, np.minimum(place - inside, 0.0)
        )


def tabulated_tails(
    problem: Problem, sources: list[Source], *, widened: bool, bounded: bool = False
) -> TabulatedTails:
    """The tails of the rows that these sources act on. Some source must reach each row."""
    effects: dict[str, list[Array]] = {}
    normal = np.zeros(len(sources[0].effect))
    for source, effect in sources:
        name = "gaussian" if source is None else problem.noise[source].distribution
        if name != "gaussian":
            effects.setdefault(name, []).append(effect)
        elif source is not None or not widened:
            normal += np.square(effect).sum(axis=1)
    columns = {name: np.hstack(parts) for name, parts in effects.items()}
    variance = normal + sum(np.square(part).sum(axis=1) for part in columns.values())
    normal, variance = np.where(variance > 0, [normal, variance], 1.0)
    keys = []
    for row in range(len(normal)):
        terms = []
        for name, part in columns.items():
            values = part[row][part[row] != 0] / np.sqrt(variance[row])
            values = np.abs(values) if FAMILIES[name].symmetric else values
            terms.append((name, np.sort(values).tobytes()))
        keys.append((tuple(terms), float(normal[row] / variance[row])))
    places = {key: place for place, key in enumerate(dict.fromkeys(keys))}
    tables = [tail_table(*key) for key in places]
    return TabulatedTails(tables, np.array([places[key] for key in keys]), widened, bounded)
