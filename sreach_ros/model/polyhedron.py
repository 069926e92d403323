"""Sets of the form A x <= b."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sreach_ros.numerics import ROUNDING, Array


class Box(NamedTuple):
    """A lower and an upper bound on each coordinate."""

    lower: Array
    upper: Array


class _Balanced(NamedTuple):
    """The rows A y <= b, of order one, where x = centre + unit * y."""

    A: Array
    b: Array
    centre: Array
    unit: Array


@dataclass(frozen=True, eq=False)
class Polyhedron:
    """The points x with `A x <= b`. It may be unbounded, flat or empty."""

    A: Array  # (rows, dimension)
    b: Array  # (rows,)

    @classmethod
    def box(cls, lower: Array, upper: Array) -> "Polyhedron":
        """The box between two corners; an infinite bound gives no row."""
        size, offsets = len(lower), np.concatenate([upper, -lower])
        finite = np.flatnonzero(np.isfinite(offsets))
        normals = np.zeros((len(finite), size))
        normals[np.arange(len(finite)), finite % size] = np.where(finite < size, 1.0, -1.0)
        return cls(normals, offsets[finite])

    def contains(self, points: Array) -> Array:
        """Which of the points (..., dimension) lie in the set, to rounding."""
        points = np.asarray(points)
        flat = points.reshape(math.prod(points.shape[:-1]), points.shape[-1])
        inside: Array = np.asarray((self.b[:, None] >= self.A @ flat.T).all(axis=0))
        doubtful = flat[~inside].T
        allowance = ROUNDING * (np.abs(self.A) @ np.abs(doubtful) + np.abs(self.b)[:, None])
        inside[~inside] = (self.A @ doubtful <= self.b[:, None] + allowance).all(axis=0)
        return inside.reshape(points.shape[:-1])[()]

    def saturate(self, points: Array, inside: Array) -> Array:
        """Points clipped to the bounds and then, for other rows, drawn towards a point inside."""
        points = np.clip(points, *self.stated_bounds)
        if self.is_box:
            return points
        room = np.maximum(self.b - self.A @ inside, 1e-300)
        with np.errstate(over="ignore"):
            excess = ((points - inside) @ self.A.T / room).max(axis=-1, keepdims=True)
        drawn = inside + (points - inside) / np.maximum(excess, 1.0) * (1 - 1e-12)
        return np.where(excess > 1, drawn, points)

    def intersection(self, other: "Polyhedron") -> "Polyhedron":
        """The points in both sets."""
        return Polyhedron(np.vstack([self.A, other.A]), np.concatenate([self.b, other.b]))

    @cached_property
    def is_box(self) -> bool:
        """Whether every row bounds a single coordinate."""
        return bool(self._single.all())

    @cached_property
    def _single(self) -> Array:
        return (self.A != 0).sum(axis=1) == 1

    @cached_property
    def stated_bounds(self) -> Box:
        """The lower and upper bounds from rows on a single coordinate; infinite without one."""
        lower, upper = [-math.inf] * self.A.shape[1], [math.inf] * self.A.shape[1]
        rows, columns = (self.A * self._single[:, None]).nonzero()
        factors, offsets = self.A[rows, columns].tolist(), self.b[rows].tolist()
        for column, factor, offset in zip(columns.tolist(), factors, offsets, strict=True):
            if factor < 0:
                lower[column] = max(lower[column], offset / factor + 0.0)
            else:
                upper[column] = min(upper[column], offset / factor + 0.0)
        return Box(np.array(lower), np.array(upper))

    @cached_property
    def enclosure(self) -> Box:
        """`stated_bounds`, tightened by what each row implies. It may be loose, or infinite."""
        lower, upper = (bound.tolist() for bound in self.stated_bounds)
        slanted = ~self._single
        rows = list(zip(self.A[slanted].tolist(), self.b[slanted].tolist(), strict=True))
        for _ in range(2):
            if math.isfinite(sum(upper) - sum(lower)):
                break
            for normal, offset in rows:
                least = {i: a * (lower if a > 0 else upper)[i] for i, a in enumerate(normal) if a}
                unknown = [i for i, value in least.items() if not math.isfinite(value)]
                if len(unknown) > 1:
                    continue
                rest = offset - sum(value for i, value in least.items() if i not in unknown)
                for i in unknown or least:
                    end = (rest if unknown else rest + least[i]) / normal[i]
                    if normal[i] < 0:
                        lower[i] = max(lower[i], end)
                    else:
                        upper[i] = min(upper[i], end)
        return Box(np.array(lower), np.array(upper))

    @cached_property
    def bounding_box(self) -> Box:
        """The smallest box around the set. An empty set has lower above upper."""
        if self.is_box:
            return self.stated_bounds
        from scipy.optimize import linprog

        A, b, centre, unit = self._balanced()
        dimension = len(centre)
        if linprog(np.zeros(dimension), A, b, bounds=(None, None), method="highs").status == 2:
            return Box(np.full(dimension, np.inf), np.full(dimension, -np.inf))
        costs = np.vstack([np.eye(dimension), -np.eye(dimension)])
        results = [linprog(cost, A, b, bounds=(None, None), method="highs") for cost in costs]
        least = np.array([result.fun if result.status == 0 else -np.inf for result in results])
        ends = centre + unit * least.reshape(2, dimension) * [[1], [-1]]
        # An end at zero says that a sign is forbidden, so rounding must not move it.
        lower, upper = np.where(np.abs(ends) < ROUNDING * (np.abs(centre) + unit), 0.0, ends)
        return Box(np.minimum(lower, upper), upper)

    @property
    def middle(self) -> Array:
        """The middle of the bounding box; where that is unbounded, the value closest to zero."""
        lower, upper = self.bounding_box
        ends = np.where(np.isfinite(lower) & np.isfinite(upper), [lower, upper], 0.0)
        return np.clip(ends.mean(axis=0), lower, upper)

    def without_redundant_rows(self) -> "Polyhedron":
        """The same set with no row that the others imply: each would cost risk in Boole's sum."""
        if self.is_box:
            return Polyhedron.box(*self.stated_bounds)
        from scipy.optimize import nnls

        A, b, _, _ = self._balanced()
        keep = np.ones(len(b), dtype=bool)
        spare = np.eye(A.shape[1] + 1)[-1]
        for row in reversed(range(len(b))):
            # Farkas: a row is implied if it is a non-negative sum of others, with offset to spare.
            keep[row] = False
            others = np.column_stack([A[keep], b[keep]])
            try:
                weights = nnls(np.vstack([others, spare]).T, np.append(A[row], b[row]))[0][:-1]
            except (RuntimeError, np.linalg.LinAlgError):
                weights = np.zeros(len(others))
            weights[weights < 1e-13] = 0.0
            miss = weights @ others - np.append(A[row], b[row])
            allowed = 8 * ROUNDING * (weights @ np.abs(others))
            keep[row] = (np.abs(miss) > allowed)[:-1].any() or miss[-1] > allowed[-1]
        return Polyhedron(self.A[keep], self.b[keep])

    def _balanced(self) -> _Balanced:
        A, b, unit = self.A, self.b, np.ones(self.A.shape[1])
        for _ in range(4):
            rows = np.abs(A).max(axis=1)
            rows[rows == 0] = 1.0
            A, b = A / rows[:, None], b / rows
            columns = np.abs(A).max(axis=0)
            columns[columns == 0] = 1.0
            A, unit = A / columns, unit / columns
        centre = np.linalg.lstsq(A, b, rcond=None)[0]
        b = b - A @ centre
        size = float(np.median(np.abs(b))) or 1.0
        return _Balanced(A, b / size, centre * unit, unit * size)

    def describe_row(self, row: int, names: Sequence[str]) -> str:
        """One half-space in words, such as "velocity >= -1"."""
        normal = self.A[row]
        used = np.flatnonzero(normal).tolist()
        if len(used) == 0:
            return f"0 <= {self.b[row]:.9g}"
        if len(used) == 1:
            sign = "<=" if normal[used[0]] > 0 else ">="
            return f"{names[used[0]]} {sign} {self.b[row] / normal[used[0]] + 0.0:.9g}"
        terms = " + ".join(f"{normal[i]:.4g} {names[i]}" for i in used)
        return f"{terms.replace('+ -', '- ')} <= {self.b[row]:.9g}"

    def to_mapping(self) -> dict[str, Any]:
        """The set as a problem file states it."""
        if not self.is_box:
            return {"A": self.A.tolist(), "b": self.b.tolist()}
        return {
            key: [value if np.isfinite(value) else str(value) for value in bounds.tolist()]
            for key, bounds in zip(("lower", "upper"), self.stated_bounds, strict=True)
        }
