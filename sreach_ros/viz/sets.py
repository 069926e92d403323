"""The picture of a sets file: the tube, the sets, sample runs, and where the risk goes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sreach_ros.model.plan import Plan
from sreach_ros.numerics import Array
from sreach_ros.online.monitor import Monitor
from sreach_ros.sets.reach_sets import ReachSets
from sreach_ros.sim.plant import Plant
from sreach_ros.viz import shapes
from sreach_ros.viz.framing import close_up
from sreach_ros.viz.risks import draw_risk
from sreach_ros.viz.view import View

_TRIED = 40  # corners of a slice, for the start of the runs


def default_levels(sets: ReachSets) -> list[float]:
    """The stored levels and, between the first two, one that is interpolated."""
    middle = [float(f"{np.mean(sets.levels[:2]):.9g}")] if len(sets.levels) > 1 else []
    return sorted({*sets.levels, *middle})


def default_plan(sets: ReachSets, view: View, step: int) -> Plan | None:
    """A plan from the edge of the lowest set, as shown, that spends its risk."""
    problem = sets.problem
    polytope = next((stored for stored in sets.stored(step) if not stored.is_empty), None)
    if polytope is None:
        return None
    is_cut = view.through is not None and np.isnan(problem.fixed_states[view.others]).any()
    if is_cut and len(ring := view.of_vertices(polytope.vertices)):
        states = np.tile(np.array(view.through), (len(ring), 1))
        states[:, view.plane] = ring + 1e-4 * (ring.mean(axis=0) - ring)
        monitor = Monitor(sets)
        verdicts = [monitor.query(state, 1 - polytope.level, step) for state in states[:_TRIED]]
        if certified := [verdict for verdict in verdicts if verdict.certified]:
            return min(certified, key=lambda verdict: verdict.probability).plan
    away = np.linalg.norm(polytope.vertices - problem.tube[-1].middle, axis=1)
    index = (away * (1 - polytope.probabilities)).argmax()
    return Plan(problem, polytope.vertices[index], polytope.inputs[index])


def sets_figure(
    sets: ReachSets, view: View, levels: Sequence[float], step: int, plan: Plan | None, runs: int
) -> Figure:
    """The sets at some levels, and runs of a plan with the risk that it spends."""
    problem, figure = sets.problem, Figure(figsize=(11, 5.5), layout="tight")
    axes = figure.add_subplot(1, 3, (1, 2)) if plan else figure.add_subplot()
    draw_tube(axes, view, step)
    outlines = []
    for level in levels:
        name = f"level {level:.9g}" + ("" if level in sets.levels else ", interpolated")
        style = "-" if level in sets.levels else "--"
        outlines += draw_set(axes, view, sets.at(level, step).vertices, step, name, linestyle=style)
    _draw_close_up(axes, outlines)
    if plan:
        paths = np.stack(list(Plant(problem).runs(plan, runs)), axis=1)
        inside = [part.contains(paths[:, k]) for k, part in enumerate(problem.tube[step:])]
        draw_paths(axes, view, list(paths), np.all(inside, axis=0).tolist(), step)
        draw_risk(figure.add_subplot(1, 3, 3), problem, plan)
    scope = ", in the tube alone, without free_space" * bool(problem.free_space)
    finish(axes, view, f"{problem.name} at step {step}{scope}")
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


def draw_set(axes: Any, view: View, vertices: Array, step: int, name: str, **style: Any) -> Any:
    """The outline of a hull, as a list of one line. The legend says if there is none."""
    if view.problem.state_size == 1:
        ring = np.column_stack([np.full(len(vertices), step), vertices])
        style = {"marker": "_", "markersize": 14, **style}
    else:
        ring = view.of_vertices(vertices)
        style = {"marker": "o" if len(ring) == 1 else "", **style}
    missing = "" if len(ring) else " (misses the slice)" if len(vertices) else " (empty)"
    return axes.plot(*ring.T, linewidth=2, zorder=3, label=name + missing, **style)


def _draw_close_up(axes: Any, outlines: list[Any]) -> None:
    """An inset that magnifies the outlines, if they look like one."""
    window = close_up(outlines[0].get_xydata(), outlines[-1].get_xydata())
    if window is None:
        return
    inset = axes.inset_axes([0.37, 0.32, 0.26, 0.3])
    for line in outlines:
        inset.plot(*line.get_data(), color=line.get_color(), linestyle=line.get_linestyle())
    inset.set(xlim=window[:, 0], ylim=window[:, 1])
    inset.set_title("close-up", fontsize="small")
    inset.tick_params(labelsize="x-small")
    inset.locator_params(nbins=3)
    axes.indicate_inset_zoom(inset, edgecolor="0.4")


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
