"""One self-contained HTML page about a sets file."""

import base64
import json
from collections.abc import Iterable, Sequence
from html import escape

import numpy as np
from matplotlib.figure import Figure

from sreach_ros.model.summary import facts
from sreach_ros.sets.reach_sets import ReachSets
from sreach_ros.sim.validation import LEAST_RISK, Check, outcome, tightest
from sreach_ros.viz.cautions import cautions
from sreach_ros.viz.risks import log_risk_axis
from sreach_ros.viz.saving import render

_STYLE = (
    "body{font-family:sans-serif;max-width:70em;margin:2em auto;padding:0 1em}img{max-width:100%}"
    "table{border-collapse:collapse}td,th{border:1px solid #ccc;padding:.2em .6em;text-align:left}"
    "pre{white-space:pre-wrap}"
)
_COLUMNS = ("step", "level", "vertex", "claimed risk", "observed", "from", "to", "outcome")


def report_page(
    sets: ReachSets, picture: Figure, checks: list[Check], samples: int, confidence: float
) -> str:
    """The page. Every word from the problem is escaped, so none of it can act as markup."""
    problem = sets.problem
    parts = [
        f"<h1>{escape(problem.name)}</h1>",
        "<p>The probabilities hold only as far as the model does.</p>",
        *(f"<p><strong>{caution}</strong></p>" for caution in cautions(problem)),
        "<h2>Problem</h2>",
        _table((), facts(problem)),
        "<details><summary>The whole problem</summary><pre>"
        + escape(json.dumps(problem.to_mapping(), ensure_ascii=False))
        + "</pre></details>",
        "<h2>Sets</h2>" if sets.complete else "<h2>Sets, stopped early</h2>",
        _image(picture, "The tube, the sets, sample runs and the risk at each step"),
        _table(
            ("step", "level", "vertices", "dimension", "volume", "certificate", "note"),
            (
                (p.step, p.level, len(p.vertices), p.dimension, p.volume, p.certificate, p.note)
                for p in sets.polytopes
            ),
        ),
        "<h2>Monte Carlo validation</h2>",
        f"<p><strong>{outcome(checks)}</strong> ({samples} runs each, confidence {confidence} "
        "over all). The table has each set's tightest vertex.</p>",
    ]
    if checks:
        parts += [_image(risks_figure(checks), "Observed against claimed risks")]
        parts += [_table(_COLUMNS, map(_cells, tightest(checks)))]
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        f"<title>{escape(problem.name)}</title><style>{_STYLE}</style></head>\n<body>\n"
        + "\n".join(parts)
        + "\n</body></html>\n"
    )


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        texts = (
            "" if c is None else f"{c:.12g}" if isinstance(c, float) else str(c) for c in cells
        )
        return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>\n"

    head = line("th", header) if header else ""
    return f"<table>\n{head}{''.join(line('td', row) for row in rows)}</table>"


def _image(figure: Figure, description: str) -> str:
    data = base64.b64encode(render(figure, "svg")).decode()
    return f'<p><img alt="{description}" src="data:image/svg+xml;base64,{data}"></p>'


def _cells(check: Check) -> list[object]:
    risks = [f"{1 - value:.3g}" for value in (check.claimed, check.observed, check.high, check.low)]
    word = "FAILED" if not check.passed else "passed" if check.resolved else "not resolved"
    return [check.step, check.level, check.vertex, *risks, word]


def risks_figure(checks: list[Check]) -> Figure:
    """Each vertex's claimed and observed risk. Those far below every level lie on the floor."""
    figure = Figure(figsize=(8, 3.5), layout="tight")
    axes, index = figure.subplots(), np.arange(len(checks))
    floor = max(1e-3 * (1 - max(check.level for check in checks)), LEAST_RISK)
    probabilities = np.array([(c.claimed, c.observed, c.low, c.high) for c in checks])
    claimed, observed, most, least = np.maximum(1 - probabilities.T, floor)
    axes.vlines(index, least, most, color="lightsteelblue", label="interval")
    axes.plot(index, observed, ".", label="observed")
    axes.plot(index, claimed, "_", color="black", label="claimed")
    for label, color, marked in (
        ("failed", "tab:red", [not check.passed for check in checks]),
        ("not resolved", "tab:orange", [not check.resolved for check in checks]),
    ):
        if any(marked):
            axes.plot(index[marked], observed[marked], "x", color=color, label=label)
    axes.set(xlabel="vertex, over all sets", ylabel="risk")
    log_risk_axis(axes)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure
