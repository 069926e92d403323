"""An even grid over a box of states."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import map_coordinates

from sreach_ros.model.polyhedron import Polyhedron
from sreach_ros.numerics import Array


@dataclass(frozen=True, eq=False)
class Grid:
    """Nodes at first + spacing * index."""

    first: Array
    spacing: Array
    shape: tuple[int, ...]

    @classmethod
    def over(cls, lower: Array, upper: Array, spacing: Array) -> "Grid":
        """The smallest grid with this spacing that covers a box, centred on it."""
        cells = np.maximum(np.ceil(np.minimum((upper - lower) / spacing, 1e30) - 1e-9), 1)
        shape = tuple(int(count) + 1 for count in cells)
        return cls((lower + upper - cells * spacing) / 2, spacing, shape)

    @cached_property
    def axes(self) -> list[Array]:
        """The nodes' values along each state."""
        return [
            first + spacing * np.arange(count)
            for first, spacing, count in zip(self.first, self.spacing, self.shape, strict=True)
        ]

    def nodes(self) -> Array:
        """Every node, as (count, n), in the order of a flattened table."""
        return np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1).reshape(
            -1, len(self.shape)
        )

    def places(self, states: Array) -> Array:
        """The fractional indices (n, count) of states (count, n)."""
        return np.nan_to_num((states - self.first) / self.spacing, nan=-1e9).clip(-1e9, 1e9).T

    def interpolate(self, table: Array, states: Array) -> Array:
        """A table's multilinear interpolation; beyond the grid, its value at the edge."""
        return map_coordinates(table, self.places(states), order=1, mode="nearest")

    def coverage(self, part: Polyhedron) -> Array:
        """The share of each node's cell that lies in a set: exact for a box, otherwise nearly."""
        nodes, (lower, upper) = self.nodes(), part.stated_bounds
        half = self.spacing / 2
        overlap = np.minimum(nodes + half, upper) - np.maximum(nodes - half, lower)
        share = (overlap / self.spacing).clip(min=0.0).prod(axis=1)
        for normal, offset in zip(part.A, part.b, strict=True):
            if np.count_nonzero(normal) > 1:
                width = np.linalg.norm(normal * self.spacing)
                share *= (0.5 + (offset - nodes @ normal) / width).clip(0.0, 1.0)
        return share.reshape(self.shape)
