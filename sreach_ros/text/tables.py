"""Tables of numbers in CSV files, as loggers and spreadsheets write them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sreach_ros.errors import SreachError
from sreach_ros.numerics import Array
from sreach_ros.text.files import PathLike, read_text

_MOST_BYTES = 256 * 2**20
_NUMBER = re.compile(r"[-+\u2212]?((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|inf|nan)", re.I)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")

Row = tuple[int, list[str]]  # a line number and its cells


@dataclass(frozen=True)
class Table:
    """The rows of words above the data, and the data rows, of a CSV file."""

    name: str
    titles: list[list[str]]
    rows: list[Row]
    delimiter: str

    def matrix(self) -> Array:
        """Every cell, as (rows, columns)."""
        width = len(self.rows[0][1])
        for line, cells in self.rows:
            if len(cells) != width:
                raise SreachError(f"{self.name}:{line}: has {len(cells)} values, not {width}")
        return self._numbers(range(width))

    def columns(self, names: Sequence[str]) -> Array:
        """The named columns, as (rows, len(names)). An empty cell is NaN.

        The header is the title row with the most of these names. Case, spaces and a unit in
        brackets do not count.
        """
        # Names such as v and V are told apart only by their exact spelling.
        key = _key if len(set(map(_key, names))) == len(names) else str.strip
        wanted = set(map(key, names))
        header = max(self.titles[::-1] or [[]], key=lambda row: len(wanted & set(map(key, row))))
        keys = [key(title) for title in header]
        for name in names:
            if keys.count(key(name)) != 1:
                count = "more than one" if key(name) in keys else "no"
                found = ", ".join(header) or "no header row"
                raise SreachError(f"{self.name}: has {count} column {name!r}; found {found}")
        for line, cells in self.rows:
            if len(cells) > len(keys):
                raise SreachError(
                    f"{self.name}:{line}: has {len(cells)} values under {len(keys)} column names"
                )
        values = self._numbers([keys.index(key(name)) for name in names])
        for index in np.flatnonzero(np.isnan(values).all(axis=0)).tolist():
            raise SreachError(f"{self.name}: the column {names[index]!r} is empty")
        return values

    def _numbers(self, columns: Sequence[int]) -> Array:
        picked = [[row[i] if i < len(row) else "" for i in columns] for _, row in self.rows]
        commas = [cell for row in picked for cell in row if "," in cell]
        points = any("." in cell for row in picked for cell in row)
        # 1,234 is a decimal only if the file shows that commas are its decimal mark.
        decimal_comma = not points and (
            self.delimiter == ";" or not all(_GROUPED.fullmatch(cell) for cell in commas)
        )
        values = np.empty((len(picked), len(columns)))
        for index, ((line, _), row) in enumerate(zip(self.rows, picked, strict=True)):
            for column, cell in enumerate(row):
                if cell and (not _NUMBER.fullmatch(cell) or ("," in cell and not decimal_comma)):
                    raise SreachError(
                        f"{self.name}:{line}: column {columns[column] + 1}: expected a number "
                        f"with one kind of decimal mark and no digit groups, found {cell[:40]!r}"
                    )
                values[index, column] = cell.replace(",", ".").replace("\u2212", "-") or "nan"
        return values


def read_table(path: PathLike) -> Table:
    """Read a CSV file, passing over title rows, comments and empty rows."""
    text = read_text(path, _MOST_BYTES)
    tail = [line for line in text[-20_000:].split("\n") if line.strip()][-50:]
    delimiter = next((d for d in ";\t|" if 2 * sum(d in line for line in tail) > len(tail)), ",")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells and not (cells[0].startswith("#") and len(cells) == 1):
                rows.append((reader.line_num, cells))
    except csv.Error as cause:
        raise SreachError(f"{path}:{reader.line_num}: is not valid CSV: {cause}") from None
    first = next((i for i, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if first is None:
        raise SreachError(f"{path}: has no rows of numbers")
    width = Counter(len(cells) for _, cells in rows[first:]).most_common(1)[0][0]
    titles = [cells for _, cells in rows[:first] if len(cells) >= width]
    return Table(str(path), titles, rows[first:], delimiter)


def table_text(header: Sequence[str], values: Array) -> str:
    """A CSV file's text, with every digit that the values have."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *values.tolist()])
    return text.getvalue()


def _is_data(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    numbers = [bool(_NUMBER.fullmatch(cell)) for cell in filled]
    return numbers[0] or 2 * sum(numbers) > len(filled)


def _key(title: str) -> str:
    return re.sub(r"[\s_#-]+", "", re.sub(r"\s[\[(].*[\])]$", "", title.strip())).casefold()
