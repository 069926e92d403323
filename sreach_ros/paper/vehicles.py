"""The spacecraft (section 5.3) and the Dubins vehicle (section 5.4)."""

import time

import numpy as np
from matplotlib.figure import Figure

from sreach_ros import ReachSets
from sreach_ros.gridded.probability_map import probability_map
from sreach_ros.paper.table import Line, Reproduction, example, timed_set, vertex_error
from sreach_ros.viz.maps import draw_map
from sreach_ros.viz.sets import default_plan, draw_set, sets_figure
from sreach_ros.viz.view import View

_ANCHORS = {"P1": [0.141255, -1.084866], "P2": [-0.887792, -1.076824]}
_PUBLISHED = {  # the area, and the mean and standard deviation of the error
    ("P1", "chance"): (1.5891, (0.037, 0.028)),
    ("P1", "exact"): (1.579, (0.006, 0.007)),
    ("P2", "chance"): (0.010442, (0.017, 0.004)),
    ("P2", "exact"): (0.0162, (0.015, 0.006)),
}
_MAP_POINTS = 41


def spacecraft(samples: int) -> Reproduction:
    """Both cases by both methods, over the gridded baseline."""
    lines, figure = [], Figure(figsize=(13, 5.5), layout="tight")
    for (case, anchor), axes in zip(_ANCHORS.items(), figure.subplots(1, 2), strict=True):
        name = f"spacecraft {case}"
        problem = example(f"spacecraft_{case.lower()}", rays=32, anchor=anchor)
        through = np.nan_to_num(problem.fixed_states)
        view = View(problem, [0, 1], through)
        for method, colour in (("chance", "tab:blue"), ("exact", "tab:red")):
            polytope, seconds = timed_set(problem.with_settings(method=method))
            area, published = _PUBLISHED[case, method]
            line = Line(
                name,
                f"area at 0.8, {method}",
                published=area,
                computed=polytope.volume or 0,
                seconds=seconds,
                error=vertex_error(problem, polytope, samples),
                published_error=published,
            )
            lines.append(line)
            draw_set(
                axes,
                view,
                polytope.vertices,
                0,
                method,
                color=colour,
                linestyle="-" if method == "chance" else "--",
            )
        lower, upper = polytope.vertices[:, :2].min(axis=0), polytope.vertices[:, :2].max(axis=0)
        ends = zip(lower - 0.15 * (upper - lower), upper + 0.15 * (upper - lower), strict=True)
        nodes, start = [np.linspace(*pair, _MAP_POINTS) for pair in ends], time.perf_counter()
        values = probability_map(problem, 0, view.plane, through, nodes)
        area = (values >= 0.8).sum() * np.prod([axis[1] - axis[0] for axis in nodes])
        quantity = f"area at 0.8, {_MAP_POINTS} x {_MAP_POINTS} states"
        lines.append(Line(name, quantity, None, float(area), time.perf_counter() - start))
        draw_map(axes, view, nodes, values, [], name, "best probability, by Boole's bound")
    return Reproduction(lines, figure)


def dubins(samples: int) -> Reproduction:
    """Time-varying dynamics and tube."""
    problem = example("dubins", rays=16, anchor=[0, 0])
    polytope, seconds = timed_set(problem)
    line = Line(
        "Dubins",
        "area at 0.8",
        published=44.244,
        computed=polytope.volume or 0,
        seconds=seconds,
        error=vertex_error(problem, polytope, samples),
        published_error=(0.128, 0.036),
    )
    sets, view = ReachSets(problem, (polytope,)), View(problem, [0, 1])
    plan = default_plan(sets, view, step=0)
    return Reproduction([line], sets_figure(sets, view, levels=[0.8], step=0, plan=plan, runs=30))
