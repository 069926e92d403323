"""Finished jobs kept in a folder, so that a killed run resumes."""

import json
from contextlib import suppress
from pathlib import Path

from sreach_ros import limits
from sreach_ros.bounds.rows import build_rows
from sreach_ros.errors import SetsError
from sreach_ros.model.problem import Problem
from sreach_ros.offline.jobs import Job
from sreach_ros.sets.file_format import checksum, read_entry, write_entry
from sreach_ros.sets.polytope import ReachPolytope
from sreach_ros.text.files import PathLike, read_text, user_path, write_atomically

_PREFIX = "sreach-job-"


class Checkpoint:
    """A file for each job, named after its problem. What is damaged is computed again."""

    def __init__(self, folder: PathLike, problem: Problem) -> None:
        self._folder, self._problem = user_path(folder), problem
        self._key = checksum(problem.with_settings(time_limit=None).to_mapping())[:24]

    def load(self, job: Job) -> list[ReachPolytope] | None:
        """A job's sets, with their certificates checked; None if they are not here."""
        with suppress(KeyError, TypeError, ValueError, AttributeError, RecursionError):
            document = json.loads(read_text(self._path(job), limits.SETS_BYTES))
            entries = document["sets"]
            expected = [(step, job.level) for step in job.steps]
            if document["checksum"] == checksum(document) and expected == [
                (entry["step"], entry["level"]) for entry in entries
            ]:
                return [read_entry(e, build_rows(self._problem, e["step"])) for e in entries]
        return None

    def save(self, job: Job, polytopes: list[ReachPolytope]) -> None:
        """Keep a job's sets, unless they were stopped early."""
        if all(polytope.complete for polytope in polytopes):
            body = {"sets": [write_entry(polytope) for polytope in polytopes]}
            text = json.dumps({**body, "checksum": checksum(body)})
            write_atomically(self._path(job), text, SetsError)

    def _path(self, job: Job) -> Path:
        return self._folder / f"{_PREFIX}{self._key}-{job.steps[0]}-{job.level!r}.json"


def beside(sets_file: PathLike) -> Path:
    """The checkpoint folder that goes with a sets file."""
    return Path(f"{user_path(sets_file)}.partial")


def discard(folder: PathLike) -> None:
    """Remove the jobs in a folder, and the folder if it holds nothing else."""
    with suppress(OSError):
        for path in user_path(folder).glob(f"*{_PREFIX}*"):
            path.unlink()
        user_path(folder).rmdir()
