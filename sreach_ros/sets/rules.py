"""The two scales on which the success probability is concave in the state and the plan."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from sreach_ros.errors import SreachError


@dataclass(frozen=True)
class Rule:
    """A blend's probability is at least `probability` of the blend of its vertices' `height`."""

    height: Callable[[Any], Any]
    probability: Callable[[Any], Any]


def _probit(probability: Any) -> Any:
    return ndtri(np.minimum(probability, 1 - 2e-16))


RULES = {"probit": Rule(_probit, ndtr), "log": Rule(np.log, np.exp)}


def find_rule(name: str | None) -> Rule:
    """The named rule. The default is `probit`, which Ehrhard's inequality gives for Gaussians."""
    if name is not None and name not in RULES:
        raise SreachError(f"rule: expected one of {', '.join(RULES)}, found {name!r}")
    return RULES[name or "probit"]
