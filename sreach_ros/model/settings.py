"""The `precompute` section of a problem file."""

from dataclasses import asdict, dataclass, fields
from decimal import Decimal
from typing import Any

import numpy as np

from sreach_ros import limits
from sreach_ros.text.fields import Field

METHODS = ("chance", "exact", "lp")
ANCHORS = ("chebyshev", "max_probability", "both")

Vector = tuple[float, ...]


@dataclass(frozen=True)
class Settings:
    """How the sets are computed. docs/problem-file.md describes each key."""

    levels: tuple[float, ...]
    method: str = "chance"
    vertices: int | None = None
    tolerance: float | None = None
    rays: int | tuple[Vector, ...] | None = None
    anchor: str | Vector = "chebyshev"
    slice: tuple[float | None, ...] | None = None
    steps: str = "first"
    time_limit: float | None = None
    seed: int = 0

    def to_mapping(self) -> dict[str, Any]:
        """The section as a problem file states it."""
        return {key: _listed(value) for key, value in asdict(self).items() if value is not None}


def read_settings(field: Field, states: int) -> Settings:
    """The section, for a system with this many states."""
    field.mapping(*(entry.name for entry in fields(Settings)))
    found: dict[str, Any] = {"levels": _levels(field["levels"])}
    if field["method"]:
        found["method"] = field["method"].choice(METHODS)
    if field["steps"]:
        found["steps"] = field["steps"].choice(("first", "all"))
    if field["vertices"]:
        found["vertices"] = field["vertices"].integer(1, limits.VERTICES)
    if field["seed"]:
        found["seed"] = field["seed"].integer(0, 2**32 - 1)
    for key in ("tolerance", "time_limit"):
        if field[key]:
            found[key] = field[key].positive()
    fixed: list[float | None] = [None] * states
    if field["slice"]:
        if len(field["slice"].items()) != states:
            raise field["slice"].expected(f"a list of {states} values, null where a state is free")
        fixed = [entry.number() if entry else None for entry in field["slice"].items()]
        found["slice"] = tuple(fixed)
    if isinstance(field["anchor"].value, str) and field["anchor"].value[:1].isalpha():
        found["anchor"] = field["anchor"].choice(ANCHORS)
    elif field["anchor"]:
        found["anchor"] = _on_slice(field["anchor"], fixed)
    if field["rays"]:
        found["rays"] = _rays(field["rays"], [None if value is None else 0.0 for value in fixed])
    return Settings(**found)


def read_probability(field: Field) -> float:
    """A number strictly between 0 and 1, or a percentage."""
    text = field.value.strip() if isinstance(field.value, str) else ""
    if text.endswith("%"):
        percent = Field(text[:-1], field.origin, field.place).number()
        value = float(Decimal(repr(percent)) / 100)
    else:
        value = field.number()
    if not 0 < value < 1:
        raise field.expected("a probability strictly between 0 and 1, such as 0.9 or 90%")
    return value


def _levels(field: Field) -> tuple[float, ...]:
    if not field or not 1 <= len(field.items()) <= limits.LEVELS:
        raise field.expected(f"a list of 1 to {limits.LEVELS} probabilities, such as [0.6, 0.9]")
    return tuple(sorted({read_probability(entry) for entry in field.items()}))


def _rays(field: Field, fixed: list[float | None]) -> int | tuple[Vector, ...]:
    if not field.is_list:
        return field.integer(1, limits.VERTICES)
    if not 1 <= len(field.value) <= limits.VERTICES:
        raise field.expected(f"a count, or a list of 1 to {limits.VERTICES} vectors")
    rays = tuple(_on_slice(entry, fixed) for entry in field.items())
    for entry, ray in zip(field.items(), rays, strict=True):
        if not any(ray):
            raise entry.error("expected a direction, found the zero vector")
    return rays


def _on_slice(field: Field, fixed: list[float | None]) -> Vector:
    """A full vector, from one with a value for every state or for the free ones alone."""
    values = np.atleast_1d(field.array())
    free = fixed.count(None)
    if values.shape == (free,):
        given = iter(values.tolist())
        return tuple(next(given) if value is None else value for value in fixed)
    if values.shape != (len(fixed),):
        also = f" (or {free}, for the free states)" if free < len(fixed) else ""
        raise field.expected(f"a list of {len(fixed)} numbers{also}")
    for index, value in enumerate(fixed):
        if value is not None and values[index] != value:
            raise field.error(f"leaves the slice: entry {index} must be {value:g}")
    return tuple(values.tolist())


def _listed(value: Any) -> Any:
    return [_listed(item) for item in value] if isinstance(value, tuple) else value
