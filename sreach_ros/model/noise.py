"""The noise w of one step."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sreach_ros.model.fields import Field
from sreach_ros.numerics import Array, square_root


@dataclass(frozen=True, eq=False)
class GaussianNoise:
    """Normal noise with any mean and a covariance that may be singular."""

    mean: Array  # (p,)
    covariance: Array  # (p, p)

    @cached_property
    def factor(self) -> Array:
        """L in w = mean + L e, where e has independent components of unit variance."""
        return square_root(self.covariance)

    def sample(self, generator: np.random.Generator, count: int) -> Array:
        """Independent draws, as (count, p)."""
        return self.mean + generator.standard_normal((count, len(self.mean))) @ self.factor.T

    def to_mapping(self) -> dict[str, Any]:
        """The noise as a problem file states it."""
        variance = np.diag(self.covariance)
        if np.count_nonzero(self.covariance) == np.count_nonzero(variance):
            return {"mean": self.mean.tolist(), "variance": variance.tolist()}
        return {"mean": self.mean.tolist(), "covariance": self.covariance.tolist()}


Noise = GaussianNoise


def read_noise(field: Field, size: int) -> Noise:
    """One step's noise, with `size` components."""
    field.mapping("distribution", "mean", "covariance", "variance")
    if field["distribution"]:
        field["distribution"].choice(("gaussian", "normal"))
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
