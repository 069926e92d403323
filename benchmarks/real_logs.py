"""Claimed against observed on real logs: fitted on the first half, counted on the second.

Run `python -m benchmarks.real_logs LOG...`. Each is a CSV file of a vehicle's motion along its
track at 10 Hz, with the columns time, x, vx and vx_command.
"""

import contextlib
import io
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import yaml
from scipy.special import ndtri

import sreach_ros as sr
from benchmarks.timing import Line, printed
from sreach_ros.cli.main import main
from sreach_ros.numerics import Array
from sreach_ros.text.tables import read_table, table_text

_COLUMNS, _CLAIMS = ("time", "x", "vx", "vx_command"), (1e-2, 1e-3, 1e-5)
_DT, _HORIZON, _WIDEST = 0.1, 20, 3.5


def real_logs(paths: Iterable[str] = ()) -> Iterator[Line]:
    """No more observed than claimed, at a width that is still of use."""
    for path in map(Path, paths):
        rows = read_table(path).columns(_COLUMNS)
        first, second = np.array_split(rows, 2)
        with tempfile.TemporaryDirectory() as folder:
            log, stated = Path(folder) / "first.csv", Path(folder) / "stated.yaml"
            log.write_text(table_text(_COLUMNS, first))
            stated.write_text(yaml.safe_dump(_template(rows)))
            plain, wide = fitted(log, stated, "--no-calibrate"), fitted(log, stated)
        for claim in _CLAIMS:
            before, after = (100 * _broken(each, second, claim) for each in (plain, wide))
            measured = f"{after:.2g}% ({before:.2g}% uncalibrated)"
            yield f"{path.stem}: claim broken", measured, f"{claim:.3%}", after <= 100 * claim
        width = float((_spreads(wide) / _spreads(plain)).max())
        measured = f"{width:.3g}x ({_spreads(wide)[-1, 0]:.3g} m after 2 s)"
        yield f"{path.stem}: standard deviation", measured, f"within {_WIDEST}x", width <= _WIDEST


def fitted(log: Path, stated: Path, *flags: str) -> sr.Problem:
    """What `sreach fit --dynamics` makes of a log."""
    output = log.with_suffix(".yaml")
    words = ["fit", str(log), "--problem", str(stated), "--dynamics", "-o", str(output), *flags]
    with contextlib.redirect_stdout(said := io.StringIO()), contextlib.redirect_stderr(said):
        if main(words):
            raise RuntimeError(said.getvalue())
    return sr.load_problem(output)


def _template(rows: Array) -> dict[str, object]:
    """A problem without dynamics, whose tube and input set are the whole log's ranges."""
    lower, upper = rows.min(axis=0).tolist(), rows.max(axis=0).tolist()
    return {
        "dt": _DT,
        "horizon": _HORIZON,
        "states": list(_COLUMNS[1:3]),
        "inputs": list(_COLUMNS[3:]),
        "input_set": {"lower": lower[3:], "upper": upper[3:]},
        "tube": {"safe": {"lower": lower[1:3], "upper": upper[1:3]}},
        "precompute": {"levels": [0.99]},
    }


def _spreads(problem: sr.Problem) -> Array:
    """The standard deviation of each state at each step, (N, n)."""
    covariance, found = np.zeros((2, 2)), []
    for A, noise in zip(problem.A, problem.noise, strict=True):
        covariance = A @ covariance @ A.T + noise.covariance
        found.append(np.sqrt(covariance.diagonal()))
    return np.array(found)


def _broken(problem: sr.Problem, rows: Array, claim: float) -> float:
    """The share of whole windows in which the worse state leaves its band, without `fit`'s code."""
    starts = np.flatnonzero(rows[_HORIZON:, 0] - rows[:-_HORIZON, 0] < (_HORIZON + 0.5) * _DT)
    means, left = rows[starts, 1:3], np.zeros((len(starts), 2), dtype=bool)
    for step, band in enumerate(-ndtri(claim / (2 * _HORIZON)) * _spreads(problem)):
        means = problem.mean_step(step, means, rows[starts + step, 3:])
        left |= np.abs(rows[starts + step + 1, 1:3] - means) > band
    return float(left.mean(axis=0).max())


if __name__ == "__main__":
    sys.exit(printed(real_logs(sys.argv[1:])) if sys.argv[1:] else __doc__)
