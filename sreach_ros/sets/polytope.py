"""One reach set: its vertices, each with the plan that certifies it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sreach_ros.numerics import Array
from sreach_ros.sets import geometry


@dataclass(frozen=True, eq=False)
class ReachPolytope:
    """The hull of `vertices`: states at `step` that some plan keeps in the tube at `level`."""

    level: float
    step: int
    vertices: Array  # (K, n); K = 0 if the set is empty
    inputs: Array  # (K, N - step, m)
    probabilities: Array  # (K,), lower bounds, each at least `level`
    draws: Array  # (K,): 0 for a deterministic bound, else the number of the draws that show it
    complete: bool = True  # False if the computation was stopped early
    note: str = ""  # why the set is empty, or what else the user should know
    gap: float | None = None  # how far the whole set may reach beyond, over its width
    best_probability: float | None = None  # for an empty set

    @property
    def is_empty(self) -> bool:
        """Whether the set holds no state."""
        return len(self.vertices) == 0

    @property
    def certificate(self) -> str:
        """The weakest kind among the vertices' bounds: "sampled" or "deterministic"."""
        return "sampled" if self.draws.any() else "deterministic"

    @property
    def points(self) -> Array:
        """Each vertex followed by its flattened plan."""
        count, steps, size = self.inputs.shape
        return np.hstack([self.vertices, self.inputs.reshape(count, steps * size)])

    @cached_property
    def dimension(self) -> int:
        """The dimension of the set: 0 for a point, -1 if it is empty."""
        return -1 if self.is_empty else geometry.Frame.around(self.vertices).dimension

    @cached_property
    def volume(self) -> float | None:
        """Its length, area or volume in that dimension; None where a hull is too costly."""
        return 0.0 if self.is_empty else geometry.volume(self.vertices)
