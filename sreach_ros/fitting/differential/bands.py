"""The errors of a drive's mean path in a log's windows, and the `Bands` that hold them."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sreach_ros.fitting.coverage import Coverage
from sreach_ros.fitting.driving.windows import Windows
from sreach_ros.fitting.method import rounded
from sreach_ros.numerics import Array
from sreach_ros.wheels.axis import Axis
from sreach_ros.wheels.bands import DISTANCE, Bands, increments
from sreach_ros.wheels.differential import travelled
from sreach_ros.wheels.drive import LEAST_BAND, LEAST_SWAY

# The least that each term adds to its band, whatever the log: wheel odometry sees neither slip
# nor a turning centre off the axle. In order: at rest, per metre, per radian, and the last term.
FLOORS = {
    "along": (LEAST_BAND, 0.03, LEAST_SWAY, 0.01),
    "across": (LEAST_BAND, 0.03, LEAST_SWAY, 0.0),
    "yaw": (0.005, 0.02, 0.03, 0.01),
}
FLOOR_RISK = 1e-6
_LARGE_QUANTILE = 20.0  # the scales get floors over this before q is known, or q would widen those
_MOST_ERRORS = 40_000  # in the likelihood


class Errors(NamedTuple):
    """How far each window strays from its mean path, and the motion along that."""

    sizes: Array  # (count, knots, 3): along and across the mean heading, and in yaw
    motion: Array  # (count, knots, 8), each as in `Bands.scales`

    def scales(self, bands: Bands) -> Array:
        """s (count, knots, 3) along each window."""
        motion = self.motion.transpose(2, 0, 1)
        return bands.scales(motion, increments(motion[DISTANCE])).transpose(1, 2, 0)

    def scores(self, bands: Bands) -> Array:
        """Each window's largest error on each axis, in scales (count, 3)."""
        return (self.sizes / (self.scales(bands) + 1e-12)).max(axis=1)


@dataclass(frozen=True)
class BandCoverage(Coverage):
    """The scores are in scales, and a window breaks a claim if it leaves any of the three bands."""

    bands: Bands

    def broken(self, claim: float, widening: float = 1.0) -> Array:
        return (self.scores > widening * self.bands.quantiles(claim)).max(axis=1, keepdims=True)

    @property
    def _apart(self) -> Array:
        return np.arange(0, len(self.scores), len(self.scores) // max(self.independent, 1))


def errors_of(windows: Windows, speed_axis: Axis, turn_axis: Axis) -> Errors:
    """As `Differential.predict` finds the mean. Knots with no measurement have no error."""
    speed, turn = windows.followed(speed_axis, 0), windows.followed(turn_axis, 1)
    yaws = turn[..., 1]
    missed = (windows.places - travelled(speed[..., 1], yaws)) * np.exp(-1j * yaws)
    sizes = np.abs(np.dstack([missed.real, missed.imag, windows.integrals[..., 1] - yaws]))
    return Errors(sizes * windows.measured[..., None], np.dstack([speed, turn]))


def likeliest_scales(errors: Errors, measured: Array) -> Bands:
    """The terms of the three scales. The yaw's come first, since the last term across is theirs."""
    bands, stride = Bands(), int(measured.sum()) // _MOST_ERRORS + 1
    errors, measured = Errors(*(each[::stride] for each in errors)), measured[::stride]
    for name, axis in (("yaw", 2), ("along", 0), ("across", 1)):
        units = (_with(bands, name, unit) for unit in np.eye(4))
        terms = np.column_stack([errors.scales(each)[measured, axis] for each in units])
        least = np.array(FLOORS[name]) / _LARGE_QUANTILE
        bands = _with(bands, name, _likeliest(errors.sizes[measured, axis], terms, least))
    return bands


def with_scores(scales: Bands, scores: Array, windows: int, steps: int) -> Bands:
    """The bands whose tail goes through some scores (count, 3), and which keep the floors."""
    usual, worst = np.quantile(scores, 0.9, axis=0), scores.max(axis=0)
    lift = np.maximum(1 - worst, 0)  # a log without noise still gets a tail
    bands = replace(scales, windows=windows, steps=steps)
    for name, found in (("usual", usual), ("worst", worst)):
        bands = _with(bands, name, 1.001 * (found + lift))
    for (name, floors), quantile in zip(FLOORS.items(), bands.quantiles(FLOOR_RISK), strict=True):
        terms = np.maximum(getattr(bands, name), 1.001 * np.array(floors) / quantile)
        bands = _with(bands, name, terms)
    return bands


def _with(bands: Bands, name: str, values: Array) -> Bands:
    """The bands with other values for one of their lists, rounded as a file states them."""
    changed: dict[str, Any] = {name: tuple(rounded(round(value, 9)) for value in values.tolist())}
    return replace(bands, **changed)


def _likeliest(sizes: Array, motion: Array, least: Array) -> Array:
    """The terms c >= least, for normal errors (count,) whose deviations are motion @ c."""
    from scipy.optimize import minimize

    # In these units, each term at 1 gives the errors' usual size on average.
    units = (np.sqrt(np.square(sizes).mean()) + least[0]) / np.maximum(motion.mean(axis=0), 1e-3)
    motion = motion * units

    def misfit(terms: Array) -> tuple[float, Array]:
        scales = motion.dot(terms)
        squares = np.square(sizes / scales)
        slopes = ((1 - squares) / scales).dot(motion) / len(sizes)
        return float((np.log(scales) + squares / 2).mean()), slopes

    lower = least / units
    bounds = [(each, None) for each in lower]
    return minimize(misfit, lower + 0.25, jac=True, method="L-BFGS-B", bounds=bounds).x * units
