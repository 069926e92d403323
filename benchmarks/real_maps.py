"""A differential drive that rams the walls of real maps, behind the filter.

Run `python -m benchmarks.real_maps MAP...`, with map_server files.
"""

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

import sreach_ros as sr
from benchmarks.ramming import RADIUS, RISK, ROBOT, RUNS, Room, Run, Wheels, outcome, ram
from benchmarks.timing import Line, printed
from sreach_ros.numerics import Array


def real_maps(paths: Iterable[str] = ()) -> Iterator[Line]:
    """No contact, a closest approach under 0.15 m in every run, and never trapped."""
    for path in map(Path, paths):
        space = {"radius": RADIUS, "map": str(path)}
        problem, room = sr.problem_from_mapping(ROBOT | {"free_space": space}), Room.load(path)
        for wheels, drifts in (("still at rest", False), ("noisy at rest", True)):
            measured, met = outcome([_run(problem, room, seed, drifts) for seed in range(RUNS)])
            yield f"{path.parent.name}, {wheels}", measured, "0 contacts", met


def _run(problem: sr.Problem, room: Room, seed: int, drifts: bool) -> Run:
    generator, shield = np.random.default_rng(seed), sr.SafetyFilter(problem, RISK, recover=True)

    def guard(state: Array, command: Array) -> Array:
        inputs = shield.step(state, command).command
        return np.zeros(2) if inputs is None else inputs

    return ram(room, Wheels(room.start(generator), generator, drifts), guard, generator)


if __name__ == "__main__":
    sys.exit(printed(real_maps(sys.argv[1:])) if sys.argv[1:] else __doc__)
