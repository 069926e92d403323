"""How far a differential drive strays from its mean path: a scale s, times a quantile q(risk).

The scales grow with the motion. With D, T, dV and dW the integrals of |v|, |w|, |v'| and |w'|:

    s_yaw    = y0 + y1 D + y2 T + y3 dW
    s_along  = a0 + a1 D + a2 T + a3 dV
    s_across = c0 + c1 D + c2 T + c3 * (the integral of |v| s_yaw)

A window of a log has a score on each axis: its largest |error| / s. q extends their tail.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import ndtri

from sreach_ros.numerics import Array

FEWEST_WINDOWS = 20
# The rows of a motion: v and the integrals of v, |v| and |v'|; then the same for w.
V, AHEAD, DISTANCE, _SPEED_CHANGE, W, HEADING, TURNED, _TURN_CHANGE = range(8)
Terms = tuple[float, float, float, float]
Scores = tuple[float, float, float]  # along, across and yaw


@dataclass(frozen=True)
class Bands:
    """The terms of the scales, and the fit's scores. The defaults are for an unfitted robot."""

    along: Terms = (0.0022, 0.012, 0.006, 0.007)
    across: Terms = (0.0022, 0.003, 0.006, 1.0)
    yaw: Terms = (0.0015, 0.007, 0.015, 0.005)
    usual: Scores = (3.0, 3.0, 3.0)  # that nine windows in ten stay below
    worst: Scores = (3.7, 3.7, 3.7)  # of all the windows
    windows: int = 100  # how many fit into the log end to end
    steps: int = 15  # in a window

    def scales(self, motion: Array, lengths: Array) -> Array:
        """s (3, count, knots), from a motion (8, count, knots) and the increments of its D."""
        constants, slopes = self._terms
        found = (slopes.dot(motion.reshape(8, -1)) + constants).reshape(3, *lengths.shape)
        found[1] += self.across[3] * np.add.accumulate(lengths * found[2], -1)
        return found

    @cached_property
    def _terms(self) -> tuple[Array, Array]:
        """Each scale's constant (3, 1), and what it takes from each row of a motion (3, 8)."""
        (a0, a1, a2, a3), (c0, c1, c2, _), (y0, y1, y2, y3) = self.along, self.across, self.yaw
        slopes = np.zeros((3, 8))
        slopes[:, DISTANCE], slopes[:, TURNED] = (a1, c1, y1), (a2, c2, y2)
        slopes[0, _SPEED_CHANGE], slopes[2, _TURN_CHANGE] = a3, y3
        return np.array([[a0], [c0], [y0]]), slopes

    def quantiles(self, risk: float) -> Array:
        """q (3,): the larger of an exponential tail and a Gaussian one, through the worst score."""
        return _quantiles(self, risk)


@lru_cache(maxsize=64)
def _quantiles(bands: Bands, risk: float) -> Array:
    usual, worst, seen = np.array(bands.usual), np.array(bands.worst), 1 / (bands.windows + 1)
    exponential = usual + (worst - usual) * math.log(0.1 / (risk / 3)) / math.log(0.1 / seen)
    tails = 6 * bands.steps
    return np.maximum(exponential, worst * ndtri(risk / tails) / ndtri(seen / tails))


def increments(totals: Array) -> Array:
    """What each of some running totals (..., count) adds to the one before, the first to zero."""
    added = totals.copy()
    added[..., 1:] -= totals[..., :-1]
    return added
