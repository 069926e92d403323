"""Noise made to lean one way: a density p(e) becomes p(e) exp(t e) / E exp(t e), for a tilt t.

Each family has mean 0 and variance 1 before it is tilted. A tilt of 0 leaves it as it is.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import exprel

from sreach_ros.numerics import Array

_HALF_WIDTH = np.sqrt(3)  # of the uniform
_LAPLACE_SCALE = 1 / np.sqrt(2)
_LOGISTIC_SCALE = np.sqrt(3) / np.pi


class Tilting(NamedTuple):
    """One family, for tilts strictly between the two of `allowed`."""

    cumulant: Callable[[Array], Array]  # log E exp(t e)
    draw: Callable[[Generator, Array], Array]  # one value for each tilt
    allowed: tuple[float, float] = (-np.inf, np.inf)


def _uniform_cumulant(tilt: Array) -> Array:
    edge = _HALF_WIDTH * np.abs(tilt)
    return edge + np.log(exprel(-2 * edge))


def _draw_uniform(generator: Generator, tilt: Array) -> Array:
    rate = np.maximum(np.abs(tilt), 1e-100)
    from_edge = -np.log1p(generator.random(tilt.shape) * np.expm1(-2 * _HALF_WIDTH * rate)) / rate
    return np.copysign(1.0, tilt) * (_HALF_WIDTH - from_edge)


def _draw_laplace(generator: Generator, tilt: Array) -> Array:
    up, down = generator.standard_exponential((2, *tilt.shape))
    return up / (1 / _LAPLACE_SCALE - tilt) - down / (1 / _LAPLACE_SCALE + tilt)


def _draw_logistic(generator: Generator, tilt: Array) -> Array:
    def log_gamma(shape: Array) -> Array:  # in this form a small shape does not underflow
        larger = generator.standard_gamma(shape + 1)
        return np.log(larger) - generator.standard_exponential(shape.shape) / shape

    lean = _LOGISTIC_SCALE * tilt
    return _LOGISTIC_SCALE * (log_gamma(1 + lean) - log_gamma(1 - lean))


TILTINGS = {
    "gaussian": Tilting(
        cumulant=lambda tilt: tilt**2 / 2,
        draw=lambda generator, tilt: tilt + generator.standard_normal(tilt.shape),
    ),
    "uniform": Tilting(cumulant=_uniform_cumulant, draw=_draw_uniform),
    "laplace": Tilting(
        cumulant=lambda tilt: -np.log1p(-((_LAPLACE_SCALE * tilt) ** 2)),
        draw=_draw_laplace,
        allowed=(-1 / _LAPLACE_SCALE, 1 / _LAPLACE_SCALE),
    ),
    "logistic": Tilting(
        cumulant=lambda tilt: -np.log(np.sinc(_LOGISTIC_SCALE * tilt)),
        draw=_draw_logistic,
        allowed=(-1 / _LOGISTIC_SCALE, 1 / _LOGISTIC_SCALE),
    ),
    "exponential": Tilting(
        cumulant=lambda tilt: -tilt - np.log1p(-tilt),
        draw=lambda generator, tilt: generator.standard_exponential(tilt.shape) / (1 - tilt) - 1,
        allowed=(-np.inf, 1.0),
    ),
}


class Sources:
    """Independent values, each from the family that is named for it."""

    def __init__(self, families: Sequence[str]) -> None:
        self.size = len(families)
        names = np.array(families)
        self._groups = [
            (TILTINGS[name], slice(None) if (names == name).all() else names == name)
            for name in sorted(set(families))
        ]

    def cumulant(self, tilts: Array) -> Array:
        """log E exp(tilt . e) for each of the tilts (count, size); it may be infinite."""
        total = np.zeros(len(tilts))
        for family, columns in self._groups:
            part, (least, most) = tilts[:, columns], family.allowed
            allowed = (least < part.min(axis=1)) & (part.max(axis=1) < most)
            total[allowed] += family.cumulant(part[allowed]).sum(axis=1)
            total[~allowed] = np.inf
        return total

    def draw(self, generator: Generator, tilts: Array) -> Array:
        """One draw (count, size) under each of the tilts."""
        draws = np.empty(tilts.shape)
        for family, columns in self._groups:
            draws[:, columns] = family.draw(generator, tilts[:, columns])
        return draws
