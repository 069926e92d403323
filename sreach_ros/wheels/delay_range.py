"""Paths for a robot whose commands may act sooner than stated.

If all commands act some time sooner, that is the same as a measurement taken that much later.
The drive predicts for several such times, and the bands of the middle path take in the others.
"""

import math
from collections.abc import Sequence

import numpy as np

from sreach_ros.numerics import Array
from sreach_ros.wheels.drive import ACROSS, ALONG, YAW, Commands, Drive, Paths, Start

_SPACING, _MOST_PAIRS = 0.03, 4  # seconds between two predictions, and how many to either side


def predict_for_any_delay(
    drive: Drive, start: Start, plans: Sequence[Commands], risk: float, *, keep_age: bool = False
) -> Paths:
    """`drive.predict`, with bands that hold for a measurement up to `start.age_doubt` later.

    With `keep_age` the plan begins that much later too, as the end of a measured window does.
    """
    if not start.age_doubt:
        return drive.predict(start, plans, risk)
    pairs = min(math.ceil(start.age_doubt / (2 * _SPACING) - 1e-6), _MOST_PAIRS)
    every = []
    for later in np.linspace(0, start.age_doubt, 2 * pairs + 1).tolist():
        sent = [each._replace(time=each.time - later) for each in start.sent]
        age = start.age if keep_age else max(start.age - later, 0.0)
        every.append(drive.predict(start._replace(age=age, sent=sent), plans, risk))
    return _covering(every[pairs], every)


def _covering(middle: Paths, every: list[Paths]) -> Paths:
    """The middle path, with bands around all of them. Only one delay is true, so no risk adds."""

    def stacked(name: str) -> Array:
        return np.array([getattr(paths, name) for paths in every])

    apart = (stacked("places") - middle.places) * np.exp(-1j * middle.yaws)
    turned, bands = stacked("yaws") - middle.yaws, stacked("bands")
    tilt = np.minimum(np.abs(turned) + _between(turned), 1.0)
    widened = (
        _farthest(apart.real, bands[..., ALONG] + tilt * bands[..., ACROSS]),
        _farthest(apart.imag, bands[..., ACROSS] + tilt * bands[..., ALONG]),
        _farthest(turned, bands[..., YAW]),
    )
    speed_bands = radii = None
    if middle.speed_bands is not None:
        speed_bands = _farthest(stacked("speeds") - middle.speeds, stacked("speed_bands"))
    if middle.radii is not None:
        radii = _farthest(apart, stacked("radii"))
    return middle._replace(
        bands=np.stack(widened, axis=2),
        lengths=stacked("lengths").max(axis=0),
        turns=stacked("turns").max(axis=0),
        speed_bands=speed_bands,
        radii=radii,
    )


def _farthest(offsets: Array, bands: Array) -> Array:
    """The most that any path's offset from the middle one, plus its own band, can be."""
    return (np.abs(offsets) + bands).max(axis=0) + _between(offsets)


def _between(offsets: Array) -> Array:
    """How far an offset may overshoot between two predictions, where a command reverses.

    It is the change in its steps from one prediction to the next, so an even drift costs nothing.
    """
    return np.abs(np.diff(offsets, n=2, axis=0)).max(axis=0) / 2
