"""A picture of the sets, and of trajectories flown from them."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from shapely.geometry import MultiPoint

from sreach_ros.files import PathLike, user_path, write_atomically
from sreach_ros.numerics import Array
from sreach_ros.sets.reach_sets import ReachSets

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
        shape = MultiPoint(plane(states, np.full(len(states), step)).tolist()).convex_hull
        return np.array(getattr(shape, "exterior", shape).coords).T

    label = "tube (bounding boxes)"
    for step, part in enumerate(problem.tube):
        ends = np.array(part.bounding_box)[:, :2]
        corners = np.array(np.meshgrid(*ends.T)).reshape(ends.shape[1], -1).T
        if np.isfinite(corners).all():
            axes.plot(*outline(corners, step), color="0.7", linewidth=0.8, label=label)
            label = ""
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
    picture, suffix = io.BytesIO(), user_path(file).suffix.lower()
    figure.savefig(picture, format=suffix[1:] if suffix in (".svg", ".pdf") else "png", dpi=110)
    write_atomically(file, picture.getvalue())
