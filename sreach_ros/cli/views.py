"""The arguments that choose what a picture shows."""

import argparse

import numpy as np

from sreach_ros import Problem, SreachError
from sreach_ros.cli.common import option
from sreach_ros.text.files import refuse_to_overwrite
from sreach_ros.viz.saving import picture_format
from sreach_ros.viz.view import View


def add_view_arguments(parser: argparse.ArgumentParser) -> None:
    """--states, --slice and --step."""
    parser.add_argument(
        "--states", nargs=2, metavar="NAME", help="default: the first two free ones"
    )
    parser.add_argument("--slice", nargs="+", metavar="X", help="the values of the other states")
    parser.add_argument("--step", default=0, help="default %(default)s")


def check_picture(source: str, output: str) -> None:
    """Refuse, before any work, a picture that could not be written."""
    refuse_to_overwrite(source, output)
    picture_format(output)


def read_view(options: argparse.Namespace, problem: Problem, sliced: bool = False) -> View:
    """A slice if one is asked for, stored or, with `sliced`, needed; otherwise a projection."""
    names = problem.state_names
    fixed = problem.fixed_states
    plane = sorted(np.argsort(~np.isnan(fixed), kind="stable")[:2].tolist())
    if options.states:
        if len(set(options.states) & set(names)) != 2:
            raise SreachError(f"--states: expected two different ones of {', '.join(names)}")
        plane = [names.index(name) for name in options.states]
    others = View(problem, plane).others
    through = np.where(np.isnan(fixed), problem.tube[read_step(options, problem)].middle, fixed)
    if options.slice:
        if len(options.slice) != len(others):
            hidden = ", ".join(names[index] for index in others) or "there are none"
            raise SreachError(f"--slice: expected a value for each state not shown ({hidden})")
        through[others] = option(options, "slice").vector(len(others))
    elif not sliced and np.isnan(fixed[others]).any():
        return View(problem, plane)
    return View(problem, plane, through)


def read_step(options: argparse.Namespace, problem: Problem) -> int:
    """--step."""
    return option(options, "step").integer(0, problem.horizon - 1)
