"""One self-contained HTML page about a sets file."""

import base64
import json
from collections.abc import Iterable, Sequence
from html import escape
from itertools import groupby

import numpy as np
from matplotlib.figure import Figure

from sreach_ros.model.summary import facts
from sreach_ros.sets.reach_sets import ReachSets
from sreach_ros.sim.validation import Check
from sreach_ros.viz.saving import render

_STYLE = (
    "body{font-family:sans-serif;max-width:70em;margin:2em auto;padding:0 1em}img{max-width:100%}"
    "table{border-collapse:collapse}td,th{border:1px solid #ccc;padding:.2em .6em;text-align:left}"
    "pre{white-space:pre-wrap}"
)


def report_page(
    sets: ReachSets, picture: Figure, checks: list[Check], samples: int, confidence: float
) -> str:
    """The page. Every word from the problem is escaped, so none of it can act as markup."""
    problem, failed = sets.problem, sum(not check.passed for check in checks)
    outcome = f"{failed} of {len(checks)} vertices fall short of their claim"
    parts = [
        f"<h1>{escape(problem.name)}</h1>",
        "<p>The probabilities hold only as far as the model does.</p>",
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
        f"<p><strong>{outcome}</strong>, in {samples} runs each, at confidence {confidence} over "
        "all. The table has each set's tightest vertex.</p>",
    ]
    if checks:
        tightest = (
            min(group, key=lambda check: (check.passed, check.observed - check.claimed))
            for _, group in groupby(checks, lambda check: check[:2])
        )
        parts += [_image(_scatter(checks), "Observed against claimed probabilities")]
        parts += [_table(Check._fields, tightest)]
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        f"<title>{escape(problem.name)}</title><style>{_STYLE}</style></head>\n<body>\n"
        + "\n".join(parts)
        + "\n</body></html>\n"
    )


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        texts = ("" if c is None else f"{c:.8g}" if isinstance(c, float) else str(c) for c in cells)
        return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>\n"

    head = line("th", header) if header else ""
    return f"<table>\n{head}{''.join(line('td', row) for row in rows)}</table>"


def _image(figure: Figure, description: str) -> str:
    data = base64.b64encode(render(figure, "svg")).decode()
    return f'<p><img alt="{description}" src="data:image/svg+xml;base64,{data}"></p>'


def _scatter(checks: list[Check]) -> Figure:
    figure = Figure(figsize=(8, 3.5), layout="tight")
    axes, index = figure.subplots(), np.arange(len(checks))
    claimed, observed, low, high = np.array([check[3:7] for check in checks]).T
    axes.vlines(index, low, high, color="lightsteelblue", label="interval")
    axes.plot(index, observed, ".", label="observed")
    axes.plot(index, claimed, "_", color="black", label="claimed")
    axes.set(xlabel="vertex, over all sets", ylabel="probability")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure
