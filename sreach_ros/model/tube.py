"""Reading the sets of a problem file: the tube and the input set."""

from collections.abc import Callable, Sequence

import numpy as np

from sreach_ros import limits
from sreach_ros.model.polyhedron import Polyhedron
from sreach_ros.text.fields import Field


def read_tube(
    field: Field, names: Sequence[str], horizon: int, simplify: bool, admit: Callable[[int], None]
) -> tuple[Polyhedron, ...]:
    """The N + 1 sets of the `tube` section, without redundant rows if `simplify`.

    `admit` hears how many half-spaces there are so far, and may refuse them before more is read.
    """
    rows = 0

    def read(entry: Field, steps: int = 1) -> list[Polyhedron]:
        nonlocal rows
        polyhedron = _read_set(entry, names)
        admit(rows := rows + steps * len(polyhedron.b))
        return [polyhedron] * steps

    field.mapping("safe", "target", "sets", "corridor")
    if field["sets"]:
        if field["safe"] or field["target"]:
            raise field["sets"].error("cannot be given together with safe or target")
        if not field["sets"].is_list or len(field["sets"].value) != horizon + 1:
            raise field["sets"].expected(f"horizon + 1 = {horizon + 1} sets")
        sets = [part for entry in field["sets"].items() for part in read(entry)]
    else:
        open_ended = field["corridor"] and not field["safe"]
        safe = Field({}, field.origin) if open_ended else field["safe"]
        sets = read(safe, horizon + (not field["target"]))
        sets += read(field["target"]) if field["target"] else []
    if field["corridor"]:
        from sreach_ros.model.corridor import CORRIDOR_ROWS, read_corridor

        admit(rows + CORRIDOR_ROWS * (horizon + 1))
        pieces = read_corridor(field["corridor"], names, horizon)
        sets = [part.intersection(piece) for part, piece in zip(sets, pieces, strict=True)]
    tidy = {part: part.without_redundant_rows() if simplify else part for part in set(sets)}
    return tuple(tidy[part] for part in sets)


def read_input_set(field: Field, names: Sequence[str]) -> Polyhedron:
    """The input set, checked to be bounded and not empty."""
    if not names:
        if field:
            raise field.error("is given, but the dynamics have no B")
        return Polyhedron(np.zeros((0, 0)), np.zeros(0))
    polyhedron = _read_set(field, names).without_redundant_rows()
    lower, upper = polyhedron.bounding_box
    if (lower > upper).any():
        raise field.error("is empty: no input meets all of its constraints")
    for name, least, most in zip(names, lower, upper, strict=True):
        if np.isinf(least) or np.isinf(most):
            side = "lower" if np.isinf(least) else "upper"
            raise field.error(f"is unbounded: {name} has no {side} bound")
    return polyhedron


def check_size(field: Field, entries: int, most: int = limits.MATRIX_ENTRIES) -> None:
    """Refuse a problem whose stacked constraints would have this many entries, if too many."""
    if entries > most:
        raise field.error(
            f"the stacked constraints need {entries:.1e} matrix entries, above the limit of "
            f"{most:.0e}; shorten the horizon or use fewer half-spaces"
        )


def _read_set(field: Field, names: Sequence[str]) -> Polyhedron:
    """The intersection of every description that a set's mapping holds."""
    field.mapping("lower", "upper", "A", "b", "polygon")
    size = len(names)
    lower, upper = (
        field[key].vector(size, infinite=True) if field[key] else np.full(size, default)
        for key, default in (("lower", -np.inf), ("upper", np.inf))
    )
    for name, least, most in zip(names, lower, upper, strict=True):
        if least > most or least == np.inf or most == -np.inf:
            raise field["lower"].error(
                f"is above upper for {name} ({least:g} against {most:g}), so the set is empty"
            )
    polyhedron = Polyhedron.box(lower, upper)
    if field["A"] or field["b"]:
        polyhedron = polyhedron.intersection(_half_spaces(field, size))
    if field["polygon"]:
        from sreach_ros.model.planar import read_polygon

        polyhedron = polyhedron.intersection(read_polygon(field["polygon"], names))
    return polyhedron


def _half_spaces(field: Field, size: int) -> Polyhedron:
    A = field["A"].matrix(None, size)
    if len(A) > limits.HALF_SPACES:
        raise field["A"].error(f"has {len(A)} rows, above the limit of {limits.HALF_SPACES}")
    b = field["b"].vector(len(A), infinite=True)
    blank = np.abs(A).max(axis=1) < 1e-100
    impossible = np.flatnonzero((b == -np.inf) | (blank & (b < 0)))
    if len(impossible):
        raise field["b"].error(f"no point satisfies row {impossible[0]}, so the set is empty")
    keep = np.isfinite(b) & A.any(axis=1)
    return Polyhedron(A[keep], b[keep])
