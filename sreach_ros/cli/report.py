"""Write one HTML page with the problem, the pictures and a Monte Carlo validation."""

import argparse

from sreach_ros.cli.common import add_sampling_arguments, load_stored, read_sampling, report
from sreach_ros.cli.plot import add_picture_arguments, picture
from sreach_ros.sim.validation import outcome, validate
from sreach_ros.text.files import refuse_to_overwrite, write_atomically
from sreach_ros.viz.cautions import cautions
from sreach_ros.viz.report import report_page


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_picture_arguments(parser)
    parser.add_argument("-o", "--output", default="report.html", help="default %(default)s")
    add_sampling_arguments(parser, 10_000)


def run(options: argparse.Namespace) -> int:
    refuse_to_overwrite(options.sets, options.output)
    sets, (samples, confidence, seed) = load_stored(options.sets), read_sampling(options)
    figure, checks = picture(options, sets), validate(sets, samples, confidence, seed)
    page = report_page(sets, figure, checks, samples, confidence)
    # A name taken from a file's name may hold bytes that the locale could not decode.
    write_atomically(options.output, page.encode(errors="surrogateescape"))
    passed = all(check.passed for check in checks)
    resolved = all(check.resolved for check in checks)
    word = "FAILED" if not passed else "passed" if resolved and checks else "is inconclusive"
    lines = [f"wrote {options.output}; the validation {word}: {outcome(checks)}"]
    lines += cautions(sets.problem)
    report(options, {"page": options.output, "passed": passed, "resolved": resolved}, lines)
    return 0 if passed else 1
