"""Typed reading of a parsed document, with errors that name the file, line and key."""

import difflib
import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from sreach_ros.errors import ProblemError, SreachError
from sreach_ros.numerics import LARGEST, Array, covariance_fault, is_sane

Place = tuple[str | int, ...]
Shape = tuple[int | None, ...]

MATRIX_FILE = re.compile(r"\.(npy|mat|csv)(:\w+)?$", re.I)


def place_name(place: Place) -> str:
    """A place as users write it: tube.sets[3].lower."""
    name = "".join(f"[{part}]" if isinstance(part, int) else f".{part[:60]}" for part in place)
    return name.lstrip(".").replace("\n", " ")


@dataclass(frozen=True)
class Origin:
    """Where a document came from. Without a `folder` it may not refer to other files."""

    name: str = "problem"
    folder: Path | None = None
    lines: dict[Place, int] = field(default_factory=dict)

    def error(self, place: Place, reason: str) -> ProblemError:
        """An error at a key, on the line of the nearest enclosing key that has one."""
        known = (place[:length] for length in range(len(place), -1, -1))
        line = next((f":{self.lines[outer]}" for outer in known if outer in self.lines), "")
        key = f"{place_name(place)}: " if place else ""
        return ProblemError(f"{self.name}{line}: {key}{reason}")


@dataclass(frozen=True)
class Field:
    """One value of a document, and its place. An absent key has the value None."""

    value: Any
    origin: Origin
    place: Place = ()

    def __getitem__(self, key: str) -> "Field":
        return Field((self.value or {}).get(key), self.origin, (*self.place, key))

    def __bool__(self) -> bool:
        return self.value is not None

    def error(self, reason: str) -> ProblemError:
        """An error at this place."""
        return self.origin.error(self.place, reason)

    def expected(self, what: str) -> ProblemError:
        """An error that sets what was expected against what is here."""
        if self.value is None:
            return self.error(f"is missing; expected {what}")
        if isinstance(self.value, Mapping):
            found = "a mapping"
        elif self.is_list:
            found = f"a list of {len(self.value)}"
        else:
            found = repr(self.value.item() if isinstance(self.value, np.generic) else self.value)[
                :60
            ]
        return self.error(f"expected {what}, found {found}")

    @property
    def is_list(self) -> bool:
        """Whether the value is a sequence of values."""
        return isinstance(self.value, list | tuple) or getattr(self.value, "ndim", 0) > 0

    def mapping(self, *keys: str) -> "Field":
        """This field, checked to be a mapping with no keys but these."""
        if not isinstance(self.value, Mapping):
            raise self.expected(f"a mapping with keys among {', '.join(keys)}")
        for key in self.value:
            if key not in keys:
                raise self[str(key)].error(f"unknown key; {_suggestion(str(key), keys)}")
        return self

    def items(self) -> list["Field"]:
        """The entries of a list; a lone value counts as a list of one."""
        if not self.is_list:
            return [self]
        return [Field(item, self.origin, (*self.place, i)) for i, item in enumerate(self.value)]

    def text(self) -> str:
        """A name."""
        if not isinstance(self.value, str) or not self.value.strip():
            raise self.expected("a name")
        return self.value.strip()

    def choice(self, options: Collection[str]) -> str:
        """One of several words, in any case."""
        word = self.value.strip().lower() if isinstance(self.value, str) else None
        if word is None or word not in options:
            raise self.expected(f"one of {', '.join(options)}")
        return word

    def flag(self) -> bool:
        """True or false; absent is false."""
        word = str(self.value).lower()
        if self and word not in ("true", "yes", "on", "false", "no", "off"):
            raise self.expected("true or false")
        return word in ("true", "yes", "on")

    def number(self, infinite: bool = False) -> float:
        """A number, finite unless `infinite` allows otherwise, and never NaN."""
        try:
            number = _to_float(self.value)
        except (TypeError, ValueError, OverflowError):
            raise self.expected("a number") from None
        if math.isnan(number):
            raise self.error("is NaN; expected a number")
        if abs(number) > LARGEST and not (infinite and math.isinf(number)):
            raise self.expected("a finite number, at most 1e100 in size")
        return number

    def positive(self) -> float:
        """A number above zero."""
        if self.number() <= 0:
            raise self.expected("a number above 0")
        return self.number()

    def integer(self, least: int, most: int) -> int:
        """A whole number in a range."""
        number = self.number()
        if number > most:
            raise self.error(f"{number:.10g} is above the limit of {most}")
        if number < least or number != int(number):
            raise self.expected(f"a whole number of at least {least}")
        return int(number)

    def array(self, infinite: bool = False) -> Array:
        """A number, nested lists of numbers, or the name of a file that holds them."""
        if isinstance(self.value, str) and MATRIX_FILE.search(self.value):
            return Field(self._from_file(), self.origin, self.place).array(infinite)
        if not self.is_list:
            return np.array(self.number(infinite))
        plain = _plain_array(self.value)
        if plain is not None:
            return plain
        if len(self.place) > 10:
            raise self.error("has too many dimensions")
        entries = self.items()
        parts = [
            entry.array(infinite) if entry.is_list else np.array(entry.number(infinite))
            for entry in entries
        ]
        for entry, part in zip(entries, parts, strict=True):
            if part.shape != parts[0].shape:
                raise entry.error(
                    f"is ragged: this entry is {shape_name(part.shape)}, "
                    f"but the first is {shape_name(parts[0].shape)}"
                )
        return np.array(parts, dtype=float)

    def vector(self, length: int, infinite: bool = False) -> Array:
        """A list of numbers; one bare number stands for every entry."""
        values = self.array(infinite)
        if values.ndim == 0:
            return np.full(length, float(values))
        if values.size != length or max(values.shape) != length:
            raise self._misshapen((length,), values)
        return values.reshape(length)

    def matrix(self, rows: int | None, columns: int | None, steps: int | None = None) -> Array:
        """A matrix; None is any size. With `steps`, one or that many: (steps, rows, columns)."""
        values = self.array()
        found = values
        if values.ndim < 2:  # a flat list is a column where that fits, otherwise a row
            is_row = rows == 1 or (columns is not None and columns > 1)
            values = values.reshape((1, values.size) if is_row else (values.size, 1))
        shape: Shape = (rows, columns)
        if steps is not None and values.ndim == 3:
            shape = (steps, *shape)
        if not values.size or not _fits(values.shape, shape):
            raise self._misshapen(shape, found)
        values = np.ascontiguousarray(values)  # as after pickling, so that workers round alike
        return values if steps is None else np.broadcast_to(values, (steps, *values.shape[-2:]))

    def covariance(self, size: int) -> Array:
        """A symmetric positive semidefinite matrix."""
        matrix = self.matrix(size, size)
        if fault := covariance_fault(matrix):
            raise self.error(fault)
        return (matrix + matrix.T) / 2

    def _from_file(self) -> Array:
        from sreach_ros.text.matrix_files import read_matrix

        if self.origin.folder is None:
            raise self.expected("numbers (only a problem file on disk can name other files)")
        try:
            return read_matrix(self.value, self.origin.folder, str(self.place[-1]))
        except SreachError as cause:
            raise self.error(str(cause)) from None

    def _misshapen(self, shape: Shape, found: Array) -> ProblemError:
        return self.error(f"expected {shape_name(shape)}, found {shape_name(found.shape)}")


def shape_name(shape: Shape) -> str:
    """A shape in words."""
    if len(shape) < 2:
        return f"a list of {shape[0]}" if shape else "one number"
    return " x ".join("any" if size is None else str(size) for size in shape)


def _fits(found: Shape, wanted: Shape) -> bool:
    return len(found) == len(wanted) and all(
        size is None or size == actual for actual, size in zip(found, wanted, strict=True)
    )


def _to_float(value: Any) -> float:
    if isinstance(value, bool):
        raise TypeError
    if isinstance(value, str):
        value = value.lower().replace("\u2212", "-").replace(".inf", "inf").replace(".nan", "nan")
    return float(value)


def _plain_array(value: Sequence[Any]) -> Array | None:
    """The quick way for well-formed arrays; None leaves the fault to be found entry by entry."""
    try:
        entries = value if isinstance(value, np.ndarray) else np.array(value, dtype=object)
        numbers = entries.astype(float)
    except (TypeError, ValueError, OverflowError):
        return None
    return numbers if numbers.ndim <= 3 and is_sane(numbers) else None


def _suggestion(word: str, keys: Collection[str]) -> str:
    by_lower = {key.lower(): key for key in keys}
    close = difflib.get_close_matches(word.lower()[:60], by_lower, n=1)
    return f"did you mean {by_lower[close[0]]!r}?" if close else f"expected {', '.join(keys)}"
