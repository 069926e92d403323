"""Write one HTML page with the problem, the pictures and a Monte Carlo validation."""

import argparse

from sreach_ros import load_sets
from sreach_ros.cli.common import add_sampling_arguments, report, sampling
from sreach_ros.cli.plot import add_picture_arguments, picture
from sreach_ros.sim.validation import validate
from sreach_ros.text.files import refuse_to_overwrite, write_atomically
from sreach_ros.viz.report import report_page


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_picture_arguments(parser)
    parser.add_argument("-o", "--output", default="report.html", help="default %(default)s")
    add_sampling_arguments(parser, 10_000)


def run(options: argparse.Namespace) -> int:
    refuse_to_overwrite(options.sets, options.output)
    sets, (samples, confidence, seed) = load_sets(options.sets), sampling(options)
    figure, checks = picture(options, sets), validate(sets, samples, confidence, seed)
    write_atomically(options.output, report_page(sets, figure, checks, samples, confidence))
    passed = all(check.passed for check in checks)
    lines = [f"wrote {options.output}; the validation {'passed' if passed else 'FAILED'}"]
    report(options, {"page": options.output, "passed": passed}, lines)
    return 0 if passed else 1
