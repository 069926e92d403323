"""A picture of a filtered run."""

import numpy as np
from matplotlib.figure import Figure

from sreach_ros.model.problem import Problem
from sreach_ros.numerics import Array
from sreach_ros.text.files import PathLike
from sreach_ros.viz import shapes
from sreach_ros.viz.saving import save_figure


def draw_patrol(
    problem: Problem, states: Array, actions: list[str], unfiltered: Array, file: PathLike
) -> None:
    """The path in the first two states, marked where the filter stepped in."""
    figure = Figure(figsize=(8, 5), layout="tight")
    axes, fence = figure.subplots(), shapes.tube_outline(problem.tube[0], [0, 1])
    axes.plot(*fence.T, color="black", label="fence, less the robot's radius")
    axes.plot(*states[:, :2].T, color="tab:blue", linewidth=1, label="with the filter")
    changed = states[np.array(actions) != "passed", :2]
    axes.plot(*changed.T, ".", color="tab:orange", markersize=4, label="command changed")
    outside = np.flatnonzero(~problem.tube[0].contains(unfiltered))
    shown = unfiltered[: outside[0] + 10 if len(outside) else None, :2]
    axes.plot(*shown.T, "--", color="tab:red", label="without it, until it has left")
    names = problem.state_names
    axes.set(xlabel=names[0], ylabel=names[1], title=problem.name, aspect="equal")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncol=2)
    save_figure(figure, file)
