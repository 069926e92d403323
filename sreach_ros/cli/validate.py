"""Check every stored vertex's claim by Monte Carlo simulation."""

import argparse
from itertools import groupby

from sreach_ros import load_sets
from sreach_ros.cli.common import add_sampling_arguments, report, sampling
from sreach_ros.sim.validation import validate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sets", help="a sets file")
    add_sampling_arguments(parser, 10_000)


def run(options: argparse.Namespace) -> int:
    samples, confidence, seed = sampling(options)
    checks = validate(load_sets(options.sets), samples, confidence, seed)
    lines = []
    for (step, level), group in groupby(checks, lambda check: check[:2]):
        worst = min(group, key=lambda check: (check.passed, check.observed - check.claimed))
        lines.append(
            f"step {step}, level {level}: the tightest is vertex {worst.vertex}, claimed "
            f"{worst.claimed:.4f}, observed {worst.observed:.4f} "
            f"[{worst.low:.4f}, {worst.high:.4f}]"
        )
    failed = sum(not check.passed for check in checks)
    lines.append(
        f"{failed} of {len(checks)} vertices fall short of their claim "
        f"({samples} runs each, confidence {confidence} over all)"
    )
    figures = {"passed": not failed, "samples": samples, "confidence": confidence}
    report(options, {**figures, "vertices": [check._asdict() for check in checks]}, lines)
    return int(failed > 0)
