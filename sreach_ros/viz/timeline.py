"""A picture of a replayed log."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from sreach_ros.text.files import PathLike
from sreach_ros.viz.risks import log_risk_axis
from sreach_ros.viz.saving import save_figure


def draw_timeline(
    times: Sequence[float], probabilities: Sequence[float], level: float, file: PathLike
) -> None:
    """The bound on the risk at each verdict, against the risk asked for."""
    figure = Figure(figsize=(8, 4), layout="tight")
    axes, seconds, bounds = figure.subplots(), np.array(times) - times[0], np.array(probabilities)
    floor, refused = 1e-4 * (1 - level), bounds < level
    risks = np.maximum(1 - bounds, floor)
    axes.step(seconds, risks, where="post", color="0.35", linewidth=1, label="bound on the risk")
    axes.plot(seconds[refused], risks[refused], "r.", label="not certified")
    axes.axhline(1 - level, linestyle="--", label=f"risk asked for, {1 - level:.3g}")
    axes.set(xlabel="time since the first state (s)", ylabel="risk", ylim=(floor / 2, 2))
    log_risk_axis(axes)
    axes.legend()
    save_figure(figure, file)
