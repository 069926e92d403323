"""Summarise a sets file."""

import argparse

from sreach_ros import ReachPolytope, ReachSets
from sreach_ros.cli.common import evidence_figures, load_stored, report
from sreach_ros.model.summary import evidence_facts
from sreach_ros.viz.cautions import cautions

_FIELDS = ("step", "level", "dimension", "volume", "gap", "certificate", "best_probability", "note")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sets", help="a sets file")


def run(options: argparse.Namespace) -> int:
    summarise(options, load_stored(options.sets))
    return 0


def summarise(options: argparse.Namespace, sets: ReachSets) -> None:
    """Print the problem's size, a line for each set, and the evidence for a fitted model."""
    problem = sets.problem
    figures = {
        "name": problem.name,
        "states": problem.state_names,
        "inputs": problem.input_names,
        "horizon": problem.horizon,
        "dt": problem.dt,
        "method": problem.settings.method,
        "levels": sets.levels,
        "complete": sets.complete,
        "cautions": cautions(problem),
        **evidence_figures(problem, 1 - max(sets.levels)),
        "sets": [
            {"vertices": len(polytope.vertices), **{key: getattr(polytope, key) for key in _FIELDS}}
            for polytope in sets.polytopes
        ],
    }
    title = (
        f"{problem.name}: n = {problem.state_size}, m = {problem.input_size}, "
        f"{problem.horizon} steps of {problem.dt:g} s, method {problem.settings.method}"
    )
    early = [] if sets.complete else ["stopped early: the sets are valid, and smaller than need be"]
    evidence = [f"{name}: {text}" for name, text in evidence_facts(problem)]
    report(
        options,
        figures,
        [title, *map(_line, sets.polytopes), *early, *evidence, *cautions(problem)],
    )


def _line(polytope: ReachPolytope) -> str:
    parts = ["empty"]
    if not polytope.is_empty:
        parts = [f"{len(polytope.vertices)} vertices in {polytope.dimension}-D"]
        parts += [f"volume {polytope.volume:.5g}"] if polytope.volume else []
        parts += [] if polytope.gap is None else [f"gap {polytope.gap:.2%}"]
        parts += [f"{polytope.certificate} certificates"]
    note = f" ({polytope.note})" if polytope.note else ""
    return f"step {polytope.step}, level {polytope.level}: {', '.join(parts)}{note}"
