"""Draw the tube, the sets, sample runs and the risk spent at each step."""

import argparse
from dataclasses import replace

from matplotlib.figure import Figure

from sreach_ros import Monitor, ReachSets, SreachError
from sreach_ros.cli.common import load_stored, option, report
from sreach_ros.cli.views import add_view_arguments, check_picture, read_step, read_view
from sreach_ros.model.settings import read_probability
from sreach_ros.viz.cautions import cautions
from sreach_ros.viz.framing import telling_view
from sreach_ros.viz.saving import save_figure
from sreach_ros.viz.sets import default_levels, default_plan, sets_figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_picture_arguments(parser)
    parser.add_argument("-o", "--output", default="sets.png", help=".png, .svg or .pdf")


def add_picture_arguments(parser: argparse.ArgumentParser) -> None:
    """The sets file, and what to draw of it."""
    parser.add_argument("sets", help="a sets file")
    add_view_arguments(parser)
    parser.add_argument("--project", action="store_true", help="project, and never slice")
    parser.add_argument("--levels", nargs="+", help="default: those stored, and one between")
    parser.add_argument(
        "--state", nargs="+", metavar="X", help="where runs start (default: a vertex)"
    )
    parser.add_argument("--runs", default=30, help="default %(default)s")


def picture(options: argparse.Namespace, sets: ReachSets) -> Figure:
    """The picture that the arguments ask for."""
    problem, step = sets.problem, read_step(options, sets.problem)
    if options.project and options.slice:
        raise SreachError("expected --project or --slice, not both")
    view = read_view(options, problem)
    if options.project:
        view = replace(view, through=None)
    elif not options.states:
        view = telling_view(sets, view, step)
    levels = default_levels(sets)
    if options.levels:
        levels = sorted(read_probability(entry) for entry in option(options, "levels").items())
    if options.state:
        state = option(options, "state").vector(problem.state_size)
        verdict = Monitor(sets).query(state, 1 - levels[0], step)
        if (plan := verdict.plan) is None:
            raise SreachError(f"--state: is not certified at level {levels[0]}: {verdict.reason}")
    else:
        plan = default_plan(sets, view, step)
    return sets_figure(sets, view, levels, step, plan, option(options, "runs").integer(0, 2000))


def run(options: argparse.Namespace) -> int:
    check_picture(options.sets, options.output)
    sets = load_stored(options.sets)
    save_figure(picture(options, sets), options.output)
    report(
        options, {"picture": options.output}, [f"wrote {options.output}", *cautions(sets.problem)]
    )
    return 0
