"""The command and the monitor node, each in a process of its own."""

import compileall
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import sreach_ros as sr
from benchmarks.timing import Line, times, within
from sreach_ros.paper.table import example


def start_up() -> Iterator[Line]:
    """From starting the process to its first verdict, against the imports that it cannot avoid."""
    from benchmarks.nodes import first_verdicts

    compileall.compile_dir(Path(sr.__file__).parent, quiet=1)  # as an install does
    run, imports = partial(subprocess.run, capture_output=True, check=True), "numpy, scipy.special"
    with tempfile.TemporaryDirectory() as folder:
        sr.precompute(example("double_integrator")).save(path := f"{folder}/sets.json")
        query = ["-m", "sreach_ros", "query", path, "--state", "0.3", "-0.1", "--risk", "0.15"]
        commands = [query, ["-c", f"import {imports}"], ["-c", f"import rclpy, {imports}"]]
        taken = [times(run, [[sys.executable, *words] for words in commands]) for _ in range(9)]
        ours, plain, with_ros = np.median(taken, axis=0)
        yield within("start-up, sreach query", ours, plain, 2)
        yield within(
            "start-up, monitor node", float(np.median(first_verdicts(path, 9))), with_ros, 2
        )


def round_trip() -> Iterator[Line]:
    """State to command through the monitor node, against a node that only echoes."""
    from benchmarks.nodes import round_trips

    for stamped in (False, True):
        median, p99 = np.percentile(round_trips(stamped), [50, 99], axis=1) * 1e3
        slower, tails = median[0] / median[1], f"p99 {p99[0]:.2f}, {p99[1]:.2f}"
        measured = f"{slower:.2f}x ({median[0]:.2f} ms, echo {median[1]:.2f}; {tails})"
        yield "round trip" + ", states 20 ms old" * stamped, measured, "within 2x", slower <= 2


def soak() -> Iterator[Line]:
    """Five minutes of states at 200 Hz."""
    from benchmarks.nodes import stream

    sent, answered, dropped, early, late = stream(seconds=300, rate=200)
    counted = f"{sent} sent, {answered} answered, {dropped} dropped"
    yield "soak, states", counted, "all counted", sent == answered + dropped
    yield (
        "soak, memory",
        f"{early:.1f} MB after 30 s, {late:.1f} at the end",
        "flat",
        late < early + 2,
    )
