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

_MOST_BYTES, _MOST_LISTED = 256 * 2**20, 40
_NUMBER = re.compile(r"[-+\u2212]?((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|inf|nan)", re.I)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$)")  # but not a spreadsheet's #N/A or #DIV/0!
_UNIT = re.compile(r"\s*[\[(]([^\[(]*[^\d\[(][^\[(]*)[\])]$")  # x[0] has none
_WORD = re.compile(r"\S+(?: [\[(][^\])]*[\])])?")  # with the unit that follows it

Row = tuple[int, list[str]]  # a line number and its cells


@dataclass(frozen=True)
class Table:
    """The rows of words above the data, and the data rows, of a CSV file."""

    name: str
    titles: list[list[str]]
    rows: list[Row]
    delimiter: str
    ends_in_mid_line: bool = False

    def matrix(self) -> Array:
        """Every cell, as (rows, columns)."""
        width = len(self.rows[0][1])
        for line, cells in self.rows:
            if len(cells) != width:
                raise SreachError(f"{self.name}:{line}: has {len(cells)} values, not {width}")
        return self._numbers(range(width))

    def header(self, names: Sequence[str]) -> list[str]:
        """The title row with the most of these names."""
        wanted = set(map(bare, names))
        return max(self.titles[::-1] or [[]], key=lambda row: len(wanted & set(map(bare, row))))

    def columns(self, names: Sequence[str], hint: str = "") -> Array:
        """The named columns, as (rows, len(names)). An empty cell is NaN.

        Case, spaces and a unit in brackets count only where they tell columns apart. `hint`
        follows the message about a column that is missing.
        """
        header, places = self.header(names), []
        for name in names:
            # Names such as v and V, or x[0] and x[1], have to be spelled out.
            keys = [key for key in _KEYS if [*map(key, set(names))].count(key(name)) == 1]
            matches = ([i for i, t in enumerate(header) if key(t) == key(name)] for key in keys)
            found = next(filter(None, matches), [])
            if len(found) != 1:
                raise SreachError(
                    f"{self.name}: has {'more than one' if found else 'no'} column {name!r}; "
                    f"found {listed(header)}{hint}"
                )
            places += found
        for line, cells in self.rows:
            if len(cells) > len(header):
                raise SreachError(
                    f"{self.name}:{line}: has {len(cells)} values under {len(header)} column names"
                )
        values = self._numbers(places)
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
    """Read a CSV file, or columns split by blanks, passing over titles, comments and empty rows."""
    text = read_text(path, _MOST_BYTES)
    delimiter = _delimiter([line for line in text[-20_000:].split("\n") if line.strip()][-50:])
    rows = _split_at_blanks(text) if delimiter == " " else _split(text, delimiter, path)
    first = next((i for i, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if first is None:
        raise SreachError(f"{path}: has no rows of numbers")
    data = [row for row in rows[first:] if not _COMMENT.match(row[1][0])]
    width = Counter(len(cells) for _, cells in data).most_common(1)[0][0]
    titles = [cells for _, cells in rows[:first] if len(cells) >= width]
    return Table(str(path), titles, data, delimiter, not text.endswith("\n"))


def table_text(header: Sequence[str], values: Array) -> str:
    """A CSV file's text, with every digit that the values have."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *values.tolist()])
    return text.getvalue()


def unit(title: str) -> str:
    """The unit in brackets at the end of a column's title, or an empty string."""
    return found[1].strip() if (found := _UNIT.search(title)) else ""


def bare(title: str) -> str:
    """A column's title without its unit, case, spaces and marks."""
    return _plain(_UNIT.sub("", title.strip()))


def listed(header: list[str]) -> str:
    """A header for a message."""
    shown = ["".join(filter(str.isprintable, title))[:60] for title in header[:_MOST_LISTED]]
    more = f" and {len(header) - _MOST_LISTED} more" * (len(header) > _MOST_LISTED)
    return ", ".join(shown) + more or "no header row"


def _plain(title: str) -> str:
    return re.sub(r"[\s_#%-]+", "", title).casefold()


def _cased(title: str) -> str:
    return _UNIT.sub("", title.strip())


_KEYS = (str.strip, _cased, _plain, bare)  # from the strictest


def _is_data(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    numbers = [bool(_NUMBER.fullmatch(cell)) for cell in filled]
    return not _COMMENT.match(cells[0]) and (numbers[0] or 2 * sum(numbers) > len(filled))


def _delimiter(lines: list[str]) -> str:
    for mark in ";\t|":
        if 2 * sum(mark in line for line in lines) > len(lines):
            return mark
    spaced = [line.split() for line in lines if not re.search(r",\s|\s,|,\S*,", line)]
    numeric = [sum(bool(_NUMBER.fullmatch(word)) for word in words) > 1 for words in spaced]
    return " " if 2 * sum(numeric) > sum(not line.startswith("#") for line in lines) else ","


def _split(text: str, delimiter: str, path: PathLike) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if len(cells) == 1 and cells[0].startswith("#"):
                cells = _WORD.findall(cells[0].lstrip("#"))
                rows += [(reader.line_num, ["#" + cells[0], *cells[1:]])] if cells else []
            elif cells:
                rows.append((reader.line_num, cells))
    except csv.Error as cause:
        raise SreachError(f"{path}:{reader.line_num}: is not valid CSV: {cause}") from None
    return rows


def _split_at_blanks(text: str) -> list[Row]:
    lines = (re.sub(r"^\s*([#%])[#%\s]*", r"\1", line) for line in text.split("\n"))
    rows = ((number, _WORD.findall(line)) for number, line in enumerate(lines, start=1))
    return [(number, [cell.rstrip(",") for cell in cells]) for number, cells in rows if cells]
