"""The one form that every solve takes."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from sreach_ros.bounds.tails import NORMAL, Tails
from sreach_ros.numerics import Array


@dataclass(frozen=True, eq=False)
class Stages:
    """A banded Newton matrix, stored for LAPACK. A stage's unknowns are u, a multiplier, and x+."""

    width: int  # of the band, to each side
    constant: Array  # (unknowns, 3 width + 1)
    places: Array  # the entries that depend on the rows' weights
    scatter: Any  # sparse (places, rows)
    plan: Array  # the unknown for each entry of y that belongs to the plan


@dataclass(frozen=True)
class Batch:
    """Programs that share a matrix: maximise `objective @ y` in each.

    With slack = offset - matrix @ y, the tails of the first `noisy` slacks sum to at most
    `risk`, and the other slacks are not negative. With `lead`, y has one more entry, in front,
    whose column differs from program to program: the length of a ray, a radius or a margin.
    """

    matrix: Array  # (rows, size)
    offset: Array  # (rows,); the fast solver also takes one for each program, as of `start`
    noisy: int
    risk: float
    objective: Array  # (programs, size), or size + 1 with a lead
    start: Array  # (size,) or size + 1; it need not be feasible
    lead: Array | None = None  # (programs, rows)
    heading: Array | None = None  # like `objective`: the way from `start` to near the optimum
    weights: Array | None = None  # (programs, noisy): factors on the tails, 1 by default
    tails: Tails = NORMAL
    stages: Stages | None = None  # on a long horizon; it does not go with `quadratic`
    quadratic: Array | None = None  # (size, size): y @ quadratic @ y / 2 comes off the objective

    @property
    def entries(self) -> int:
        """About how many numbers the solver holds for each program."""
        rows, size = self.matrix.shape
        if self.stages is None:
            return (size + 10) * (rows + size)
        return self.stages.constant.size + (size - len(self.stages.plan) + 10) * rows

    def part(self, programs: Array | slice) -> "Batch":
        """The batch of only these programs."""
        names = ("objective", "lead", "heading", "weights")
        given = {name: getattr(self, name) for name in names if getattr(self, name) is not None}
        return replace(self, **{name: array[programs] for name, array in given.items()})


class Answers(NamedTuple):
    """What a solver makes of a batch."""

    y: Array  # like `objective`
    stalled: Array  # (programs,): which fell short of the optimum
