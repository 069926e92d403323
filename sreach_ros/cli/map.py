"""Draw the best open-loop probability over a grid of initial states."""

import argparse

import numpy as np
from matplotlib.figure import Figure

from sreach_ros import SreachError
from sreach_ros.cli.common import load_either, option, report
from sreach_ros.cli.views import add_view_arguments, check_picture, read_step, read_view
from sreach_ros.gridded.probability_map import probability_map
from sreach_ros.viz.maps import draw_map
from sreach_ros.viz.saving import save_figure
from sreach_ros.viz.sets import draw_set


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="a problem file, or a sets file, whose sets are drawn too")
    add_view_arguments(parser)
    parser.add_argument("--range", nargs="+", metavar="X", help="from and to, for each axis")
    parser.add_argument("--points", default=41, help="along each axis (default %(default)s)")
    parser.add_argument("-o", "--output", default="map.png", help=".png, .svg or .pdf")


def run(options: argparse.Namespace) -> int:
    check_picture(options.file, options.output)
    problem, sets = load_either(options.file)
    problem.require_convex("a map of the probability")
    view, step = read_view(options, problem, sliced=True), read_step(options, problem)
    ranges = np.array(problem.tube[step].bounding_box).T[view.plane]
    if options.range:
        ranges = option(options, "range").vector(ranges.size).reshape(-1, 2)
    if not (np.isfinite(ranges).all() and (ranges[:, 0] < ranges[:, 1]).all()):
        raise SreachError("--range: expected a finite range, from low to high, for each axis")
    points = option(options, "points").integer(2, 1000)
    nodes = [np.linspace(low, high, points) for low, high in ranges]
    values = probability_map(problem, step, view.plane, np.array(view.through), nodes)
    figure = Figure(figsize=(7.5, 6), layout="tight")
    axes = figure.subplots()
    for polytope in sets.stored(step) if sets and len(nodes) == 2 else ():
        draw_set(axes, view, polytope.vertices, step, f"set at level {polytope.level:.9g}")
    meaning = "best open-loop probability, by Boole's bound"
    draw_map(axes, view, nodes, values, problem.settings.levels, problem.name, meaning)
    save_figure(figure, options.output)
    figures = {"axes": nodes, "probabilities": values, "picture": options.output}
    report(options, figures, [f"highest probability {values.max():.6g}; wrote {options.output}"])
    return 0
