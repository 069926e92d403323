"""A probability over a grid of states."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sreach_ros.numerics import Array
from sreach_ros.viz.sets import finish
from sreach_ros.viz.view import View


def draw_map(
    axes: Any,
    view: View,
    nodes: Sequence[Array],
    values: Array,
    levels: Sequence[float],
    title: str,
    meaning: str,
) -> None:
    """Colours with a contour at each level; for one state, a curve."""
    if len(nodes) == 1:
        axes.plot(nodes[0], values)
        for level in levels:
            axes.axhline(level, color="0.5", linestyle=":")
        axes.set(title=title, xlabel=view.labels["xlabel"], ylabel=meaning, ylim=(-0.03, 1.03))
        return
    mesh = axes.pcolormesh(*nodes, values.T, shading="nearest", vmin=0, vmax=1, rasterized=True)
    axes.figure.colorbar(mesh, ax=axes, label=meaning)
    crossed = sorted(level for level in levels if np.min(values) < level < np.max(values))
    if crossed:
        lines = axes.contour(*nodes, values.T, crossed, colors="black", linewidths=0.8)
        axes.clabel(lines, fmt="%.9g", fontsize="small")
    finish(axes, view, title)
