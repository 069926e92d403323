"""A picture of claimed against observed."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from sreach_ros.fitting.coverage import Coverage
from sreach_ros.text.files import PathLike
from sreach_ros.viz.saving import save_figure


def draw_coverage(tested: Coverage, widenings: Mapping[str, float], file: PathLike) -> None:
    """A curve for each named widening of the noise. Claims hold below the diagonal."""
    figure = Figure(figsize=(6, 5), layout="tight")
    axes, claims = figure.subplots(), np.geomspace(1e-6, 0.5, 120)
    axes.loglog(claims, claims, "--", color="0.35", label="observed = claimed")
    floor = min(0.3 / len(tested.scores), 1e-4)
    for name, widening in widenings.items():
        observed = [max(tested.observed(claim, widening), floor / 10) for claim in claims]
        axes.loglog(claims, observed, label=name)
    axes.axvspan(
        claims[0], tested.smallest_risk, color="0.92", label="too rare for this log to confirm"
    )
    axes.set(
        xlabel=f"claimed risk over {tested.horizon} steps",
        ylabel="share of held-out windows that broke the claim",
        xlim=(claims[0], claims[-1]),
        ylim=(floor, 1),
    )
    axes.legend(loc="upper left")
    save_figure(figure, file)
