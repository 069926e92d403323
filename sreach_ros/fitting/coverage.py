"""Claimed against observed: how often a log leaves the bounds that a model puts around it.

A window starts at a measured state and follows the recorded inputs for the horizon. A claim of p
gives each state a band, with p split evenly over both sides and all steps. The claim is broken
in a window if that state leaves its band.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc, ndtri

from sreach_ros.fitting.motion import Motion, Predictor
from sreach_ros.fitting.regression import rounding
from sreach_ros.fitting.spans import NEARLY, Spans
from sreach_ros.numerics import Array

CLAIMS = (1e-2, 1e-3, 1e-5)
_WORK = 2e8  # multiplications, beyond which not every state starts a window
_CONFIDENCE, _DOUBT = 0.95, 1e-3


class Rate(NamedTuple):
    """A claim, and the share of the windows that broke it for the worst state."""

    claimed: float
    observed: float


@dataclass(frozen=True)
class Coverage:
    """The largest error of each state in each window, in the model's standard deviations."""

    scores: Array  # (windows, n)
    times: Array  # (windows,): of each window's largest error
    horizon: int
    independent: int  # windows

    def bound(self, claim: float) -> float:
        """The half-width of a claim's band, in standard deviations."""
        return float(-ndtri(claim / (2 * self.horizon)))

    def observed(self, claim: float, widening: float = 1.0) -> float:
        """The share of the windows that break a claim, for the worst state."""
        return float((self.scores > widening * self.bound(claim)).mean(axis=0).max())

    def needed(self, claim: float) -> float:
        """The least widening at which no more is observed than claimed."""
        allowed = int(claim * len(self.scores))
        return float(np.sort(self.scores, axis=0)[-1 - allowed].max() / self.bound(claim)) + 1e-9

    def rates(self, widening: float = 1.0) -> list[Rate]:
        """Each of the usual claims against what was observed."""
        return [Rate(claim, self.observed(claim, widening)) for claim in CLAIMS]

    @property
    def is_broken(self) -> bool:
        """Whether windows that do not overlap break a claim more often than chance explains."""
        apart = self.scores[:: self.horizon]
        counts = np.array([(apart > self.bound(claim)).sum(axis=0).max() for claim in CLAIMS])
        chances = np.where(counts > 0, bdtrc(np.maximum(counts - 1, 0), len(apart), CLAIMS), 1.0)
        return bool(chances.min() < _DOUBT / (len(CLAIMS) * apart.shape[1]))

    @property
    def smallest_risk(self) -> float:
        """The risk that so many independent windows confirm, if none of them fails."""
        return 1 - (1 - _CONFIDENCE) ** (1 / self.independent) if self.independent else 1.0


def coverage(
    motion: Predictor,
    spans: Spans,
    horizon: int,
    *,
    among: Array | None = None,
    measured: Array | None = None,
) -> Coverage:
    """How a model predicts the spans, or the windows that start `among` those of a mask.

    A window that meets a gap ends there. `measured` is the covariance of each state's own error.
    """
    carried, (count, n) = motion.carrier(spans), spans.states.shape
    alike = spans.are_steps and isinstance(motion, Motion)  # one covariance serves all windows
    work = count * horizon * n ** (2 if alike else 3)
    starts = np.arange(count) if among is None else np.flatnonzero(among)
    starts = starts[:: min(int(work / _WORK) + 1, horizon)]
    blur = 10 * rounding(spans.regressors, np.hstack(motion.step[:2])) + 1e-150
    measured = np.zeros((n, n)) if measured is None else measured
    error, covariance = np.zeros((len(starts), n)), measured[None]
    scores, times = np.zeros((len(starts), n)), spans.ends[starts]
    elapsed, alive = np.zeros(len(starts)), np.ones(len(starts), dtype=bool)
    for ahead in range(int(horizon / (1 - NEARLY)) + 1):
        at = np.minimum(starts + ahead, count - 1)
        elapsed += spans.lengths[at]
        alive &= (starts + ahead < count) & (spans.chains[at] == spans.chains[starts])
        alive &= (elapsed < horizon + 0.5) | (ahead == 0)
        if not alive.any():
            break
        with np.errstate(all="ignore"):  # an unstable model's band may grow beyond all numbers
            error, step, added = carried(at, error)
            covariance = step @ covariance @ step.transpose(0, 2, 1) + added
            variance = (covariance + measured).diagonal(axis1=1, axis2=2)
            spread = np.sqrt(np.abs(variance)) + blur * (ahead + 1)
            now = np.nan_to_num(np.abs(error) / spread) * alive[:, None]
        times = np.where(now.max(axis=1) > scores.max(axis=1), spans.ends[at], times)
        scores = np.maximum(scores, now)
    return Coverage(scores, times, horizon, independent_windows(spans, horizon))


def independent_windows(spans: Spans, horizon: int) -> int:
    """How many whole windows fit end to end between the gaps."""
    return int((np.bincount(spans.chains, spans.lengths) // horizon).sum())
