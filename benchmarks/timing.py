"""Clocks, and the lines of the table."""

import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

Line = tuple[str, str, str, bool]  # what, measured, target, whether it is met


def times(work: Callable[[Any], object], arguments: Iterable[Any]) -> list[float]:
    """The seconds that `work` takes for each argument."""
    found = []
    for argument in arguments:
        start = time.perf_counter()
        work(argument)
        found.append(time.perf_counter() - start)
    return found


def median_time(work: Callable[[Any], object], arguments: Iterable[Any]) -> float:
    """The median of `times`."""
    return float(np.median(times(work, arguments)))


def in_turns(
    works: dict[str, tuple[Callable[[Any], object], int]], fresh: Callable[[], Any], rounds: int
) -> dict[str, float]:
    """The median time of each work, which runs so many times a round, each on a fresh argument.

    Taking turns lets a slow spell of the machine fall on all of them alike.
    """
    found: dict[str, list[float]] = {name: [] for name in works}
    for _ in range(rounds):
        for name, (work, count) in works.items():
            found[name] += times(work, [fresh() for _ in range(count)])
    return {name: float(np.median(taken)) for name, taken in found.items()}


def faster(what: str, ours: float, baseline: float, target: float) -> Line:
    """Ours should take at most 1 / target of the baseline's time."""
    measured = f"{baseline / ours:.3g}x ({ours * 1e3:.4g} ms against {baseline * 1e3:.4g})"
    return what, measured, f"{target:g}x", baseline / ours >= target


def within(what: str, ours: float, baseline: float, target: float) -> Line:
    """Ours should take at most `target` times the baseline's time."""
    measured = f"{ours / baseline:.3g}x ({ours * 1e3:.4g} ms against {baseline * 1e3:.4g})"
    return what, measured, f"within {target:g}x", ours / baseline <= target


def printed(lines: Iterable[Line]) -> int:
    """Print the lines, and return the exit code."""
    missed = False
    for what, measured, target, met in lines:
        print(f"{what:38} {measured:46} {target:12} {'met' if met else 'MISSED'}", flush=True)
        missed |= not met
    return int(missed)
