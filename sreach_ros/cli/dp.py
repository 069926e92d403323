"""Solve a problem of up to 4 states by dynamic programming: a grid approximation, not certified."""

import argparse

import numpy as np
from matplotlib.figure import Figure

from sreach_ros import dynamic_program, load_problem
from sreach_ros.cli.common import report
from sreach_ros.cli.views import add_view_arguments, check_picture, read_step, read_view
from sreach_ros.viz.maps import draw_map
from sreach_ros.viz.saving import save_figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("problem", help="a problem file")
    for name in ("state", "input"):
        text = f"the grid's spacing: one, or one for each {name} (default 0.05)"
        parser.add_argument(f"--{name}-step", nargs="+", default=[0.05], metavar="H", help=text)
    add_view_arguments(parser)
    parser.add_argument("-o", "--output", help="a picture of the values: .png, .svg or .pdf")


def run(options: argparse.Namespace) -> int:
    if options.output:
        check_picture(options.problem, options.output)
    problem = load_problem(options.problem)
    view, step = read_view(options, problem, sliced=True), read_step(options, problem)
    spacings = [s[0] if len(s) == 1 else s for s in (options.state_step, options.input_step)]
    solution = dynamic_program(problem, spacings[0], spacings[1])
    volumes = {level: solution.level_set(level, step).volume for level in problem.settings.levels}
    lines = [f"{problem.name}: {solution.label}", f"highest value {solution.highest_value:.4f}"]
    lines += [f"step {step}, level {level}: volume {size:.5g}" for level, size in volumes.items()]
    if options.output and view.through is not None:
        nodes = [solution.grids[step].axes[index] for index in view.plane]
        states = np.tile(view.through, (*map(len, nodes), 1))
        states[..., view.plane] = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1)
        figure, values = Figure(figsize=(7.5, 6), layout="tight"), solution.value(states, step)
        meaning = f"value ({solution.label})"
        draw_map(figure.subplots(), view, nodes, values, list(volumes), problem.name, meaning)
        save_figure(figure, options.output)
        lines.append(f"wrote {options.output}")
    figures = {"label": solution.label, "highest_value": solution.highest_value, "volumes": volumes}
    report(options, figures, lines)
    return 0
