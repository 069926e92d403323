"""A picture of the sets, and of trajectories flown from them."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from sreach_ros.files import PathLike
from sreach_ros.numerics import Array
from sreach_ros.sets.reach_sets import ReachSets
from sreach_ros.viz import shapes
from sreach_ros.viz.saving import save_figure

_SHOWN = 40


def draw_flights(
    sets: ReachSets, level: float, paths: Sequence[Array], stayed: Sequence[bool], file: PathLike
) -> None:
    """Draw the first two states, or the only one against the step."""
    problem, figure = sets.problem, Figure(figsize=(8, 5), layout="tight")
    axes = figure.subplots()

    def plane(states: Array, steps: Array) -> Array:
        return states[:, :2] if problem.state_size > 1 else np.column_stack([steps, states])

    def outline(states: Array, step: int) -> Array:
        return shapes.outline(plane(states, np.full(len(states), step))).T

    for step, part in enumerate(problem.tube):
        ring = shapes.tube_outline(part, [0, min(1, problem.state_size - 1)])
        ring = plane(ring[:, : problem.state_size], np.full(len(ring), step))
        axes.plot(*ring.T, color="0.7", linewidth=0.8, label="" if step else "tube")
    for shown in sorted({*sets.levels, level}):
        polytope, stored = sets.at(shown), shown in sets.levels
        if not polytope.is_empty:
            name = f"level {shown:g}" + ("" if stored else ", interpolated")
            style = "-" if stored else "--"
            axes.plot(*outline(polytope.vertices, 0), style, linewidth=2, label=name, zorder=3)
    labels = {True: "stayed in the tube", False: "left it"}
    for path, good in zip(paths[:_SHOWN], stayed, strict=False):
        axes.plot(
            *plane(path, np.arange(len(path))).T,
            color="0.35" if good else "tab:red",
            linewidth=0.6,
            alpha=0.7,
            marker=".",
            markevery=[0],
            label=labels.pop(good, ""),
        )
    names = problem.state_names if problem.state_size > 1 else ("step", *problem.state_names)
    title = f"{problem.name}: the first {min(_SHOWN, len(paths))} episodes"
    axes.set(xlabel=names[0], ylabel=names[1], title=title)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    save_figure(figure, file)
