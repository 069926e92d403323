"""A picture of the sets, and of trajectories flown from them."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from sreach_ros.numerics import Array
from sreach_ros.sets.reach_sets import ReachSets
from sreach_ros.text.files import PathLike
from sreach_ros.viz.saving import save_figure
from sreach_ros.viz.sets import draw_paths, draw_set, draw_tube, finish
from sreach_ros.viz.view import View

_SHOWN = 40


def draw_flights(
    sets: ReachSets, level: float, paths: Sequence[Array], stayed: Sequence[bool], file: PathLike
) -> None:
    """Draw the first two states, or the only one against the step."""
    problem, figure = sets.problem, Figure(figsize=(8, 5.5), layout="tight")
    axes, view = figure.subplots(), View(problem, [0, 1][: problem.state_size])
    draw_tube(axes, view)
    for shown in sorted({*sets.levels, level}):
        stored = shown in sets.levels
        name = f"level {shown:g}" + ("" if stored else ", interpolated")
        draw_set(axes, view, sets.at(shown).vertices, 0, name, linestyle="-" if stored else "--")
    draw_paths(axes, view, paths[:_SHOWN], stayed[:_SHOWN])
    finish(axes, view, f"{problem.name}, the first {min(_SHOWN, len(paths))} episodes")
    save_figure(figure, file)
