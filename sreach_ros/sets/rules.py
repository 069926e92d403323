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


def find_rule(name: str | None, gaussian: bool = True) -> Rule:
    """The named rule. The default is `probit` where it holds, which is for Gaussian noise."""
    if name is not None and name not in RULES:
        raise SreachError(f"rule: expected one of {', '.join(RULES)}, found {name!r}")
    if name == "probit" and not gaussian:
        raise SreachError("rule: probit holds for Gaussian noise only; this problem needs log")
    return RULES[name or ("probit" if gaussian else "log")]
