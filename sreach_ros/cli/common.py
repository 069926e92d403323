"""Arguments and output that several subcommands share."""

import argparse
import json
from collections.abc import Iterable
from typing import Any, NamedTuple

from sreach_ros import Problem, ProblemError, ReachSets, SetsError, limits, load_problem, load_sets
from sreach_ros.model.settings import read_probability
from sreach_ros.numerics import Array
from sreach_ros.sets.file_format import FORMAT
from sreach_ros.text.fields import Field, Origin
from sreach_ros.text.files import read_text


class Sampling(NamedTuple):
    """The options of the same names."""

    samples: int
    confidence: float
    seed: int


def option(options: argparse.Namespace, name: str) -> Field:
    """An option's value, to be read with errors that name it."""
    return Field(getattr(options, name), Origin(f"--{name.replace('_', '-')}"))


def load_either(path: str) -> tuple[Problem, ReachSets | None]:
    """The problem of a problem file or a sets file, and the sets of the latter."""
    if f'"{FORMAT}"' not in read_text(path, limits.SETS_BYTES):
        return load_problem(path), None
    sets = load_sets(path)
    return sets.problem, sets


def load_judge(path: str) -> ReachSets | Problem:
    """A sets file, or a problem file that needs no sets."""
    try:
        return load_sets(path)
    except SetsError as fault:
        try:
            problem = load_problem(path)
        except ProblemError:
            raise fault from None
    if problem.needs_sets:
        raise _no_sets(path)
    return problem


def load_stored(path: str) -> ReachSets:
    """A sets file. A problem file in its place is named as one."""
    if isinstance(found := load_judge(path), Problem):
        refuse_setless(found)
        raise _no_sets(path)
    return found


def refuse_setless(problem: Problem) -> None:
    """Raise for a problem that has no sets to compute."""
    problem.require_linear()
    if problem.free_space and not any(len(part.b) for part in problem.tube):
        raise problem.origin.error(
            ("free_space",),
            "stored sets know only the tube, and there is none; give the problem itself to "
            "SafetyFilter, or to the monitor as its parameter `problem`",
        )


def _no_sets(path: str) -> SetsError:
    return SetsError(f"{path}: is a problem file, not a sets file; run `sreach precompute` on it")


def add_state_arguments(parser: argparse.ArgumentParser) -> None:
    """--state and --step."""
    parser.add_argument("--state", nargs="+", required=True, metavar="X", help="one value a state")
    parser.add_argument("--step", default=0, help="the state's step (default 0)")


def add_sampling_arguments(parser: argparse.ArgumentParser, samples: int) -> None:
    """--samples, --confidence and --seed."""
    parser.add_argument("--samples", default=samples, help="for each plan (default %(default)s)")
    parser.add_argument("--confidence", default=0.999, help="default %(default)s")
    parser.add_argument("--seed", default=0, help="default %(default)s")


def read_sampling(options: argparse.Namespace) -> Sampling:
    """The options that `add_sampling_arguments` adds."""
    return Sampling(
        samples=option(options, "samples").integer(1, 10**9),
        confidence=read_probability(option(options, "confidence")),
        seed=option(options, "seed").integer(0, 2**32 - 1),
    )


def numbers(values: Array, digits: int = 9) -> str:
    """A vector on one line."""
    return " ".join(f"{value:.{digits}g}" for value in values)


def evidence_figures(problem: Problem, risk: float) -> dict[str, Any]:
    """A fitted model's `evidence`, and its `extrapolation` at a risk; nothing for other models."""
    if (evidence := problem.evidence) is None:
        return {}
    return {"evidence": evidence.to_mapping(), "extrapolation": evidence.extrapolation(risk)}


def report(options: argparse.Namespace, figures: dict[str, Any], lines: Iterable[str]) -> None:
    """Print the figures as JSON if asked to, otherwise the lines."""
    if options.json:
        print(json.dumps(figures, default=lambda array: array.tolist()))
    else:
        print("\n".join(lines))
