"""Time and memory at ten times the usual size. Run as a module, this measures one case."""

import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import sreach_ros as sr
from benchmarks.timing import Line, median_time
from sreach_ros.paper.table import example

_MOST_MEGABYTES = 2048


def _problem(case: str, size: int) -> sr.Problem:
    if case == "vertices":
        return example("spacecraft_4d", vertices=size)
    if case == "rays":
        return example("spacecraft_4d", rays=size)
    mapping: dict[str, Any] = {
        "dt": 0.1,
        "horizon": 5,
        "dynamics": {"model": "integrator_chain", "order": size},
        "noise": {"variance": 0.01},
        "input_set": {"lower": -1, "upper": 1},
        "tube": {"safe": {"lower": -10, "upper": 10}, "target": {"lower": -8, "upper": 8}},
        "precompute": {"levels": [0.9]},
    }
    if case == "states":
        mapping["precompute"]["slice"] = [None, None] + [0] * (size - 2)
    if case == "horizon":
        mapping |= {
            "horizon": size,
            "dynamics": {"model": "integrator_chain", "order": 2},
            "noise": {"variance": [1e-4, 2.5e-3]},
            "tube": {"safe": {"lower": -1, "upper": 1}},
            "feedback": {"lqr": {"Q": 1, "R": 1}},
        }
    return sr.problem_from_mapping(mapping)


def _work(problem: sr.Problem) -> None:
    sets = sr.precompute(problem)
    (polytope,) = sets.polytopes
    if not sr.Monitor(sets).query(polytope.vertices.mean(axis=0), 1 - polytope.level):
        raise RuntimeError("the middle of the set is not certified")


def _measured(case: str, size: int) -> tuple[float, float]:
    output = subprocess.check_output([sys.executable, "-m", "benchmarks.growth", case, str(size)])
    seconds, megabytes = map(float, output.split())
    return seconds, megabytes


def growth() -> Iterator[Line]:
    """Sets, a monitor and a verdict. Linear is taken as a power of at most 1.15."""
    for case, usual, power in (("horizon", 50, 2), ("vertices", 256, 1.15), ("rays", 256, 1.15)):
        (small, _), (large, peak) = _measured(case, usual), _measured(case, 10 * usual)
        measured = f"{large / small:.3g}x ({large:.2f} s against {small:.3f}), {peak:.0f} MB"
        met = large / small <= 10**power and peak < _MOST_MEGABYTES
        yield f"growth, {case} {usual} to {10 * usual}", measured, f"{10**power:.0f}x, 2 GB", met
    for case, size in ("states", 400), ("dimension", 6), ("dimension", 12), ("dimension", 40):
        seconds, peak = _measured(case, size)
        measured = f"{seconds:.2f} s, {peak:.0f} MB"
        yield f"growth, {case} {size}", measured, "2 GB", peak < _MOST_MEGABYTES


if __name__ == "__main__":
    _work(example("spacecraft_4d", vertices=8))  # imports are no part of the growth
    took = median_time(_work, [_problem(sys.argv[1], int(sys.argv[2])) for _ in range(3)])
    print(took, int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024)
