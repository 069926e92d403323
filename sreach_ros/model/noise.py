"""The noise w of one step."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.special import ndtri

from sreach_ros.model.distributions import FAMILIES
from sreach_ros.numerics import Array, square_root
from sreach_ros.text.fields import Field


@dataclass(frozen=True, eq=False)
class GaussianNoise:
    """Normal noise with any mean and a covariance that may be singular."""

    mean: Array  # (p,)
    covariance: Array  # (p, p)
    distribution: ClassVar[str] = "gaussian"

    @cached_property
    def factor(self) -> Array:
        """L in w = mean + L e, where e has independent components of unit variance."""
        return square_root(self.covariance)

    def sample(self, generator: np.random.Generator, count: int) -> Array:
        """Independent draws, as (count, p)."""
        return self.mean + generator.standard_normal((count, len(self.mean))) @ self.factor.T

    def quantile(self, shares: Array) -> Array:
        """The noise (count, p) that points of the unit cube stand for."""
        return self.mean + ndtri(shares) @ self.factor.T

    def to_mapping(self) -> dict[str, Any]:
        """The noise as a problem file states it."""
        variance = np.diag(self.covariance)
        if np.count_nonzero(self.covariance) == np.count_nonzero(variance):
            return {"mean": self.mean.tolist(), "variance": variance.tolist()}
        return {"mean": self.mean.tolist(), "covariance": self.covariance.tolist()}


@dataclass(frozen=True, eq=False)
class IndependentNoise:
    """Independent components from one log-concave family."""

    distribution: str
    mean: Array  # (p,)
    spread: Array  # (p,): the standard deviations
    stated: dict[str, Array]  # the keys of the problem file

    @property
    def factor(self) -> Array:
        """L in w = mean + L e, where e has independent components of unit variance."""
        return np.diag(self.spread)

    @property
    def covariance(self) -> Array:
        """The covariance (p, p)."""
        return np.diag(self.spread**2)

    def sample(self, generator: np.random.Generator, count: int) -> Array:
        """Independent draws, as (count, p)."""
        return self.quantile(np.maximum(generator.random((count, len(self.mean))), 1e-17))

    def quantile(self, shares: Array) -> Array:
        """The noise (count, p) that points of the unit cube stand for."""
        return self.mean + self.spread * FAMILIES[self.distribution].quantile(shares)

    def to_mapping(self) -> dict[str, Any]:
        """The noise as a problem file states it."""
        values = {key: value.tolist() for key, value in self.stated.items()}
        return {"distribution": self.distribution, **values}


Noise = GaussianNoise | IndependentNoise


def read_noise(field: Field, size: int) -> Noise:
    """One step's noise, with `size` components."""
    if isinstance(field.value, Mapping) and field["distribution"]:
        name = field["distribution"].choice(("gaussian", "normal", *FAMILIES))
        if name in FAMILIES:
            return _independent(field, name, size)
    field.mapping("distribution", "mean", "covariance", "variance")
    mean = field["mean"].vector(size) if field["mean"] else np.zeros(size)
    if not field["variance"]:
        if not field["covariance"]:
            raise field["covariance"].expected(f"a {size} x {size} matrix")
        return GaussianNoise(mean, field["covariance"].covariance(size))
    if field["covariance"]:
        raise field["variance"].error("cannot be given together with covariance")
    variance = field["variance"].vector(size)
    if (variance < 0).any():
        raise field["variance"].error(f"expected no negative value, found {variance.min():g}")
    return GaussianNoise(mean, np.diag(variance))


def _independent(field: Field, name: str, size: int) -> IndependentNoise:
    if name == "uniform":
        field.mapping("distribution", "lower", "upper")
        lower, upper = field["lower"].vector(size), field["upper"].vector(size)
        if (lower > upper).any():
            raise field["lower"].error(f"is above upper for component {(lower > upper).argmax()}")
        mean, scale, stated = (lower + upper) / 2, upper - lower, {"lower": lower, "upper": upper}
    else:
        field.mapping("distribution", "scale", "mean")
        scale = field["scale"].vector(size)
        if (scale < 0).any():
            raise field["scale"].error(f"expected no negative value, found {scale.min():g}")
        usual = scale if name == "exponential" else np.zeros(size)
        mean = field["mean"].vector(size) if field["mean"] else usual
        stated = {"scale": scale, "mean": mean}
    return IndependentNoise(name, mean, scale * FAMILIES[name].spread, stated)
