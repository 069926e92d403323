"""Check every stored vertex's claim against runs of the plant, however small its risk."""

import argparse

from sreach_ros.cli.common import add_sampling_arguments, load_stored, read_sampling, report
from sreach_ros.sim.validation import Check, outcome, tightest, validate
from sreach_ros.viz.cautions import cautions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sets", help="a sets file")
    add_sampling_arguments(parser, 10_000)


def run(options: argparse.Namespace) -> int:
    samples, confidence, seed = read_sampling(options)
    sets = load_stored(options.sets)
    checks = validate(sets, samples, confidence, seed)
    passed = all(check.passed for check in checks)
    figures = {
        "passed": passed,
        "resolved": all(check.resolved for check in checks),
        "samples": samples,
        "confidence": confidence,
        "vertices": [check._asdict() for check in checks],
    }
    summary = f"{outcome(checks)} ({samples} runs each, confidence {confidence} over all)"
    report(options, figures, [*map(_line, tightest(checks)), summary, *cautions(sets.problem)])
    return 0 if passed else 1


def _line(check: Check) -> str:
    return (
        f"step {check.step}, level {check.level}: the tightest is vertex {check.vertex}, "
        f"claimed risk {1 - check.claimed:.3g}, observed {1 - check.observed:.3g} "
        f"[{1 - check.high:.3g}, {1 - check.low:.3g}]"
    )
