"""The baseline for whole cycles: a changed step in the first release, taken from git."""

import subprocess
import sys
import tempfile
from pathlib import Path

_COMMIT = "5026ca0"
_DRIVE_AT_THE_FENCE = """
import time, numpy as np, sreach_ros as sr
from sreach_ros.sim.plant import Plant
sets = sr.precompute(sr.load_problem(sr.example_path("geofence")))
shield, plant = sr.SafetyFilter(sets, 1e-5), Plant(sets.problem)
state, taken = np.array([1.0, 2.0, 0.0, 0.0]), []
for _ in range(200):
    start = time.perf_counter()
    command, action, _ = shield.step(state, [-1.0, 0.0])
    taken += [time.perf_counter() - start] * (action == "changed")
    state = plant.step(0, state[None], np.zeros(2) if command is None else command)[0]
print(np.median(taken))
"""


def released_step() -> float:
    """The median seconds of a changed step in the geofence, in a process of its own."""
    archive = subprocess.run(
        ["git", "archive", _COMMIT], cwd=Path(__file__).parents[1], capture_output=True, check=False
    )
    if archive.returncode:
        raise SystemExit(f"this benchmark needs a git clone that holds commit {_COMMIT}")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
        # With -c, the working folder comes before any installed copy of the package.
        words = [sys.executable, "-c", _DRIVE_AT_THE_FENCE]
        return float(subprocess.check_output(words, cwd=folder))
