"""Risks, drawn on a log scale."""

from typing import Any

import numpy as np
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from sreach_ros.bounds.constraints import TUBE
from sreach_ros.bounds.rows import build_rows
from sreach_ros.model.plan import Plan
from sreach_ros.model.problem import Problem
from sreach_ros.numerics import Array

_DECADES = 5  # shown below a plan's whole risk


def log_risk_axis(axes: Any) -> None:
    """Make the upright axis logarithmic. Its labels are plain text, as `render` needs."""
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, high / 20), high)  # so that a power of ten is in view
    axes.yaxis.set_major_formatter(FuncFormatter(lambda risk, _: f"{risk:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())


def risk_by_step(problem: Problem, plan: Plan) -> tuple[Array, Array]:
    """The terms of Boole's sum at each step of a plan: for the tube, and for saturation."""
    rows = build_rows(problem, plan.first_step)
    tails = rows.tails.upper(rows.safe_slack(np.append(plan.state, plan.inputs))[: rows.noisy])
    steps, kinds, _ = rows.labels[: rows.noisy].T
    tube, inputs = (
        np.bincount(steps - plan.first_step, tails * chosen, len(plan.inputs) + 1)
        for chosen in (kinds == TUBE, kinds != TUBE)
    )
    return tube, inputs


def draw_risk(axes: Any, problem: Problem, plan: Plan) -> None:
    """Where a plan spends its risk."""
    tube, inputs = risk_by_step(problem, plan)
    steps, so_far = plan.first_step + np.arange(len(tube)), (tube + inputs).cumsum()
    top = 2 * max(so_far[-1], 1e-15)
    axes.set_ylim(top / 10**_DECADES, top)
    log_risk_axis(axes)
    # Side by side, since heights on a log scale do not stack.
    width, shift = (0.8, 0.0) if problem.gain is None else (0.4, 0.2)
    axes.bar(steps - shift, tube, width, color="tab:red", alpha=0.7, label="leaving the tube")
    if problem.gain is not None:
        axes.bar(steps + shift, inputs, width, color="tab:purple", label="saturating an input")
    axes.plot(steps, so_far, color="black", drawstyle="steps-mid", label="sum so far")
    axes.set(xlabel="step", ylabel="risk, by Boole's bound", title="risk of the plan shown")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.13), fontsize="small")
