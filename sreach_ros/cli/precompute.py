"""Compute the sets of a problem file and store them. Ctrl-C stores what there is."""

import argparse

from sreach_ros import load_problem, precompute
from sreach_ros.cli.show import summarise
from sreach_ros.files import refuse_to_overwrite


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("problem", help="a problem file")
    parser.add_argument("-o", "--output", required=True, metavar="SETS", help="the file to write")


def run(options: argparse.Namespace) -> int:
    problem = load_problem(options.problem)
    refuse_to_overwrite(options.problem, options.output)
    sets = precompute(problem)
    sets.save(options.output)
    summarise(options, sets)
    return 0
