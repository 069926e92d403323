"""Write a copy of a problem file with the feedback that gives the largest set."""

import argparse
import json
import re
from dataclasses import replace
from typing import Any

import yaml
from tqdm import tqdm

from sreach_ros import Problem, SreachError, limits, load_problem
from sreach_ros.cli.common import report
from sreach_ros.model.reader import read_problem
from sreach_ros.offline.tuning import Candidate, compare_gains
from sreach_ros.text.document import parse_document
from sreach_ros.text.fields import Origin
from sreach_ros.text.files import read_text, refuse_to_overwrite, user_path, write_atomically

_SECTION = re.compile(r"^feedback *:.*\n(?:(?:(?:#.*)?\n)*[ \t].*\n)*", re.MULTILINE)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("problem", help="a problem file")
    parser.add_argument("-o", "--output", required=True, metavar="OUT", help="the file to write")


def run(options: argparse.Namespace) -> int:
    refuse_to_overwrite(options.problem, options.output)
    problem, source = (
        load_problem(options.problem),
        read_text(options.problem, limits.PROBLEM_BYTES),
    )
    problem.require_convex("tune")  # plans among obstacles use no feedback
    with tqdm(unit=" gains", disable=None, leave=False, ncols=79, nrows=24) as bar:
        tuning = compare_gains(problem, progress=bar.update)
    tuned = replace(problem, gain=tuning.best.gain)
    write_atomically(options.output, _text(tuned, source, options.output))
    compared = {"open_loop": tuning.open_loop, "given": tuning.given, "tuned": tuning.best}
    level = problem.settings.levels[-1]
    figures = {
        "problem": options.output,
        "level": level,
        "gain": tuned.to_mapping().get("feedback", {}).get("gain"),
        "complete": tuning.complete,
        **{name: _figures(candidate) for name, candidate in compared.items()},
    }
    lines = [f"the set at level {level}:", f"  without feedback: {_size(tuning.open_loop)}"]
    if problem.gain is not None:
        lines.append(f"  with the file's gain: {_size(tuning.given)}")
    if tuning.best is tuning.open_loop:
        choice = "no feedback, since no gain was better"
    elif tuning.best is tuning.given:
        choice = "the file's gain, since no other was better"
    else:
        choice = "the tuned gain"
        lines.append(f"  with the tuned gain: {_size(tuning.best)}")
    early = "" if tuning.complete else "; the search was stopped early"
    report(options, figures, [*lines, f"wrote {options.output} with {choice}{early}"])
    return 0


def _figures(candidate: Candidate) -> dict[str, Any]:
    polytope = candidate.polytope
    return {key: getattr(polytope, key) for key in ("dimension", "volume", "best_probability")}


def _size(candidate: Candidate) -> str:
    polytope = candidate.polytope
    if polytope.is_empty:
        return f"empty, with a best probability of {polytope.best_probability:.9g}"
    if not polytope.dimension:
        return f"one state, with a probability of {polytope.probabilities.max():.9g}"
    volume = f"volume {polytope.volume:.5g} " if polytope.volume else "a set "
    return f"{volume}in {polytope.dimension}-D"


def _text(tuned: Problem, source: str, output: str) -> str:
    """The source with only `feedback` changed, if that gives the problem; else all of it anew."""
    mapping, path = tuned.to_mapping(), user_path(output)
    if path.suffix.lower() == ".json":
        return json.dumps(mapping) + "\n"
    section = "" if tuned.gain is None else _yaml({"feedback": mapping["feedback"]})
    source = source.rstrip("\n") + "\n"
    edited, found = _SECTION.subn(lambda _: section, source, count=1)
    edited += "" if found else section
    try:
        if read_problem(parse_document(edited, Origin(output, path.parent))).same_model(tuned):
            return edited
    except SreachError:  # it is not in block style, or it names files beside the source
        pass
    return _yaml(mapping)


def _yaml(mapping: dict[str, Any]) -> str:
    return yaml.safe_dump(mapping, sort_keys=False, default_flow_style=None, allow_unicode=True)
