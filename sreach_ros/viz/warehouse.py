"""A picture of a drive among obstacles, with the filter and without it."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch, Polygon
from matplotlib.transforms import Affine2D

from sreach_ros.free_space.maps import Map
from sreach_ros.model.plan import Plan
from sreach_ros.model.problem import Problem
from sreach_ros.numerics import Array
from sreach_ros.sim.careless import Moment
from sreach_ros.sim.walkers import RADIUS
from sreach_ros.text.files import PathLike
from sreach_ros.viz.envelope import stopping_envelope
from sreach_ros.viz.saving import save_figure

_APART = 1.6  # metres between the envelopes that are drawn
_BLUE, _ORANGE, _RED, _GREEN = "#1464b4", "#f08c00", "#d62839", "#2f9e44"


def draw_warehouse(
    problem: Problem,
    risk: float,
    unmapped: Array,
    filtered: Sequence[Moment],
    unfiltered: Array,
    contacts: Array,
    file: PathLike,
) -> None:
    """`unmapped` holds an obstacle's corners, and `contacts` where `unfiltered` hit something."""
    figure = Figure(figsize=(9, 5.5))
    axes = draw_floor(figure, problem, unmapped)
    draw_path(axes, filtered)
    axes.plot(*unfiltered[:, :2].T, "--", color=_RED, linewidth=1.3, label="without the filter")
    axes.plot(*contacts.T, "X", color=_RED, mec="white", ms=11, label="collision", zorder=6)
    for moment in _spaced(filtered):
        draw_robot(axes, problem, risk, moment)
    walked = np.array([moment.walkers for moment in filtered])
    axes.plot(walked.real, walked.imag, color=_GREEN, alpha=0.35, linewidth=1.3, zorder=0.5)
    draw_walkers(axes, walked.mean(axis=0))
    add_legend(axes, columns=4)
    save_figure(figure, file)


def draw_floor(figure: Figure, problem: Problem, unmapped: Array) -> Axes:
    """New axes with the problem's map and an obstacle that it lacks, above room for a legend."""
    assert problem.free_space is not None and problem.free_space.map is not None
    axes = figure.add_axes((0.005, 0.115, 0.99, 0.88))
    _draw_map(axes, problem.free_space.map)
    axes.add_patch(Polygon(unmapped, fc="#c9a66b", ec="#7a5c28", label="not on the map"))
    axes.set(aspect="equal")
    axes.axis("off")
    return axes


def draw_path(axes: Axes, moments: Sequence[Moment]) -> list[Artist]:
    """The robot's way, and where its command was changed."""
    path = np.array([moment.state[:2] for moment in moments])
    changed = np.where([[moment.action != "passed"] for moment in moments], path, np.nan)
    return [
        *axes.plot(*path.T, color=_BLUE, linewidth=2, label="with the filter", zorder=4),
        *axes.plot(*changed.T, color=_ORANGE, linewidth=4, label="command changed", zorder=5),
    ]


def draw_robot(axes: Axes, problem: Problem, risk: float, moment: Moment) -> list[Artist]:
    """A round robot, in the envelope of its plan if it has one."""
    assert problem.free_space is not None
    (x, y, yaw), radius = moment.state[:3].tolist(), problem.free_space.radius
    nose = x + radius * np.cos(yaw), y + radius * np.sin(yaw)
    shapes: list[Patch] = [
        Circle((x, y), radius, fc="white", ec=_BLUE, linewidth=1.2, zorder=2),
        Circle(nose, 0.04, color=_BLUE, zorder=3),
    ]
    if moment.plan is not None:
        outline = stopping_envelope(Plan(problem, moment.state, moment.plan), risk)
        label = f"stopping envelope at risk {risk:g}".replace("e-0", "e-")
        shapes.insert(0, Polygon(outline, fc="#cfe6fa", ec="#6aaee8", label=label, zorder=1))
    return [axes.add_patch(shape) for shape in shapes]


def draw_walkers(axes: Axes, places: Array) -> list[Artist]:
    """At places x + iy."""
    discs = (Circle((z.real, z.imag), RADIUS, color=_GREEN, label="person") for z in places)
    return [axes.add_patch(disc) for disc in discs]


def add_legend(axes: Axes, columns: int, size: float = 11) -> None:
    """Below the axes, with each label once."""
    handles = dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    axes.figure.legend(
        handles.values(), handles, loc="lower center", ncol=columns, frameon=False, fontsize=size
    )


def _draw_map(axes: Axes, grid: Map) -> None:
    height, width = np.array(grid.grid.free.shape) * grid.grid.resolution
    placed = Affine2D().rotate(grid.heading).translate(*grid.origin)
    axes.imshow(
        grid.grid.free,
        cmap=ListedColormap(["#4a525c", "white"]),
        origin="lower",
        extent=(0, width, 0, height),
        interpolation="nearest",
        transform=placed + axes.transData,
    )
    x, y = placed.transform([[0, 0], [width, 0], [0, height], [width, height]]).T
    axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
    corner = x.max() - 1.5, y.max() - 0.55
    axes.plot([corner[0], corner[0] + 1], [corner[1]] * 2, "|-", color="#4a525c", linewidth=1)
    axes.text(corner[0] + 0.5, corner[1] - 0.08, "1 m", ha="center", va="top", color="#4a525c")


def _spaced(moments: Sequence[Moment]) -> list[Moment]:
    """Some that have a plan, and lie apart."""
    chosen: list[Moment] = []
    for moment in moments:
        gaps = [np.hypot(*(moment.state - other.state)[:2]) for other in chosen]
        if moment.plan is not None and min(gaps, default=np.inf) > _APART:
            chosen.append(moment)
    return chosen
