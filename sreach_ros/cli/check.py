"""Check a problem file and summarise it, without computing its sets."""

import argparse

import numpy as np

from sreach_ros import load_problem
from sreach_ros.bounds.rows import build_rows
from sreach_ros.cli.common import evidence_figures, report
from sreach_ros.model.summary import facts
from sreach_ros.offline.boundedness import refuse_unbounded
from sreach_ros.offline.jobs import plan_jobs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("problem", help="a problem file")


def run(options: argparse.Namespace) -> int:
    problem = load_problem(options.problem)
    if problem.needs_sets:
        plan_jobs(problem)
        # The last stored step has the fewest half-spaces ahead of it to bound its set.
        for step in sorted({0, problem.stored_steps[-1]}):
            refuse_unbounded(build_rows(problem, step), np.isnan(problem.fixed_states))
    lines = [f"{options.problem}: is a valid problem, {problem.name}"]
    lines += [f"  {name}: {text}" for name, text in facts(problem)]
    figures = evidence_figures(problem, 1 - max(problem.settings.levels))
    report(options, {"valid": True, "problem": problem.to_mapping(), **figures}, lines)
    return 0
