"""The picture of a sets file: the tube, the sets, sample runs, and where the risk goes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sreach_ros.bounds.deviation import TUBE
from sreach_ros.bounds.rows import build_rows
from sreach_ros.model.plan import Plan
from sreach_ros.model.problem import Problem
from sreach_ros.numerics import Array
from sreach_ros.sets.reach_sets import ReachSets
from sreach_ros.sim.plant import Plant
from sreach_ros.viz import shapes
from sreach_ros.viz.view import View


def default_levels(sets: ReachSets) -> list[float]:
    """The stored levels and, between the first two, one that is interpolated."""
    middle = [float(f"{np.mean(sets.levels[:2]):.9g}")] if len(sets.levels) > 1 else []
    return sorted({*sets.levels, *middle})


def default_plan(sets: ReachSets, step: int) -> Plan | None:
    """The plan of a vertex of the lowest set: one that spends its risk, far from the tube's end."""
    for polytope in sets.stored(step):
        if not polytope.is_empty:
            away = np.linalg.norm(polytope.vertices - sets.problem.tube[-1].middle, axis=1)
            index = (away * (1 - polytope.probabilities)).argmax()
            return Plan(sets.problem, polytope.vertices[index], polytope.inputs[index])
    return None


def sets_figure(
    sets: ReachSets, view: View, levels: Sequence[float], step: int, plan: Plan | None, runs: int
) -> Figure:
    """The sets at some levels, and runs of a plan with the risk that it spends."""
    problem, figure = sets.problem, Figure(figsize=(11, 5.5), layout="tight")
    axes = figure.add_subplot(1, 3, (1, 2)) if plan else figure.add_subplot()
    draw_tube(axes, view, step)
    for level in levels:
        name = f"level {level:.9g}" + ("" if level in sets.levels else ", interpolated")
        style = "-" if level in sets.levels else "--"
        draw_set(axes, view, sets.at(level, step).vertices, step, name, linestyle=style)
    if plan:
        paths = np.stack(list(Plant(problem).runs(plan, runs)), axis=1)
        inside = [part.contains(paths[:, k]) for k, part in enumerate(problem.tube[step:])]
        draw_paths(axes, view, list(paths), np.all(inside, axis=0).tolist(), step)
        _draw_risk(figure.add_subplot(1, 3, 3), problem, plan)
    finish(axes, view, f"{problem.name} at step {step}")
    return figure


def draw_tube(axes: Any, view: View, first: int = 0) -> None:
    """Each different set of the tube from a step on; for one state, its bounds against the step."""
    tube = view.problem.tube[first:]
    if view.problem.state_size == 1:
        bounds = np.array([part.bounding_box for part in tube])[:, :, 0]
        lines = axes.plot(first + np.arange(len(tube)), bounds, ".-", color="0.7", linewidth=0.8)
        lines[0].set_label("tube")
        return
    parts = list({part.A.tobytes() + part.b.tobytes(): part for part in tube}.values())
    for index, part in enumerate(parts[:-1][:: 1 + len(parts) // 60] + parts[-1:]):
        ring = view.of_set(part)
        far = len(ring) and (np.abs(ring) == shapes.FAR).any()
        style = {"color": "0.7", "linewidth": 0.8, "label": "" if index else "tube"}
        limits = axes.dataLim.frozen()
        axes.plot(*ring.T, **style)
        if far:  # where an unbounded set is cut off must not decide the picture's size
            axes.dataLim.set(limits)


def draw_set(axes: Any, view: View, vertices: Array, step: int, name: str, **style: Any) -> None:
    """The outline of a hull. The legend says if there is none."""
    if view.problem.state_size == 1:
        ring = np.column_stack([np.full(len(vertices), step), vertices])
        style = {"marker": "_", "markersize": 14, **style}
    else:
        ring = view.of_vertices(vertices)
        style = {"marker": "o" if len(ring) == 1 else "", **style}
    missing = "" if len(ring) else " (misses the slice)" if len(vertices) else " (empty)"
    axes.plot(*ring.T, linewidth=2, zorder=3, label=name + missing, **style)


def draw_paths(
    axes: Any, view: View, paths: Sequence[Array], stayed: Sequence[bool], first: int = 0
) -> None:
    """Runs, in red if they left the tube."""
    projected = ", projected" if view.others and view.through is not None else ""
    labels = {True: f"stayed in the tube{projected}", False: f"left it{projected}"}
    for path, good in zip(paths, stayed, strict=True):
        points = path[:, view.plane].T
        if view.problem.state_size == 1:
            points = np.array([first + np.arange(len(path)), path[:, 0]])
        style = {"linewidth": 0.6, "alpha": 0.7, "marker": ".", "markevery": [0]}
        axes.plot(*points, color="0.35" if good else "tab:red", label=labels.pop(good, ""), **style)


def finish(axes: Any, view: View, title: str) -> None:
    """The title, the axes' names and the legend."""
    axes.set(title=": ".join(filter(None, [title, view.caption])), **view.labels)
    if view.problem.state_size == 1:
        axes.set(xlabel="step")
    axes.autoscale_view()
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.13), ncol=3, fontsize="small")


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


def _draw_risk(axes: Any, problem: Problem, plan: Plan) -> None:
    tube, inputs = risk_by_step(problem, plan)
    steps = plan.first_step + np.arange(len(tube))
    axes.bar(steps, tube, color="tab:red", alpha=0.7, label="leaving the tube")
    if problem.gain is not None:
        axes.bar(steps, inputs, bottom=tube, color="tab:purple", label="saturating an input")
    axes.plot(steps, (tube + inputs).cumsum(), color="black", label="sum so far")
    axes.set(xlabel="step", ylabel="risk, by Boole's bound", title="risk of the plan shown")
    axes.set_ylim(0, 1.05 * max((tube + inputs).sum(), 1e-15))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.13), fontsize="small")
