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


def faster(what: str, ours: float, baseline: float, target: float) -> Line:
    """Ours should take at most 1 / target of the baseline's time."""
    measured = f"{baseline / ours:.3g}x ({ours * 1e3:.4g} ms against {baseline * 1e3:.4g})"
    return what, measured, f"{target:g}x", baseline / ours >= target


def within(what: str, ours: float, baseline: float, target: float) -> Line:
    """Ours should take at most `target` times the baseline's time."""
    measured = f"{ours / baseline:.3g}x ({ours * 1e3:.4g} ms against {baseline * 1e3:.4g})"
    return what, measured, f"within {target:g}x", ours / baseline <= target
