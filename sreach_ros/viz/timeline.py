"""A picture of a replayed log."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from sreach_ros.text.files import PathLike
from sreach_ros.viz.saving import save_figure


def draw_timeline(
    times: Sequence[float], probabilities: Sequence[float], level: float, file: PathLike
) -> None:
    """The bound at each verdict, against the level asked for."""
    figure = Figure(figsize=(8, 4), layout="tight")
    axes, seconds, bounds = figure.subplots(), np.array(times) - times[0], np.array(probabilities)
    axes.plot(
        seconds,
        bounds,
        color="0.35",
        linewidth=1,
        drawstyle="steps-post",
        label="guaranteed probability",
    )
    axes.plot(seconds[bounds < level], bounds[bounds < level], "r.", label="not certified")
    axes.axhline(level, linestyle="--", label=f"level {level:g}")
    axes.set(xlabel="time since the first state (s)", ylabel="probability", ylim=(-0.03, 1.03))
    axes.legend()
    save_figure(figure, file)
