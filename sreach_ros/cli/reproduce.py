"""Rerun every numerical example of the paper; write its figures and a table of the results."""

import argparse

from sreach_ros.cli.common import option, report
from sreach_ros.paper import integrators, stochy, vehicles
from sreach_ros.paper.table import markdown
from sreach_ros.text.files import user_path, write_atomically
from sreach_ros.viz.saving import FORMATS, save_figure

_EXAMPLES = {
    "interval": integrators.interval,
    "double_integrator": integrators.double_integrator,
    "chain": integrators.chain,
    "stochy": stochy.comparisons,
    "spacecraft": vehicles.spacecraft,
    "dubins": vehicles.dubins,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", default="reproduction", help="the folder to write")
    parser.add_argument("--only", nargs="+", choices=_EXAMPLES, default=list(_EXAMPLES))
    parser.add_argument("--samples", default=100_000, help="runs a vertex (default %(default)s)")
    parser.add_argument("--format", choices=FORMATS, default="png", help="default %(default)s")


def run(options: argparse.Namespace) -> int:
    folder, samples = user_path(options.output), option(options, "samples").integer(1, 10**7)
    table = []
    for name in options.only:
        lines, figure = _EXAMPLES[name](samples)
        save_figure(figure, folder / f"{name}.{options.format}")
        table += lines
    write_atomically(folder / "table.md", markdown(table))
    figures = {"folder": str(folder), "table": [line._asdict() for line in table]}
    report(options, figures, [markdown(table), f"wrote the figures and table.md to {folder}"])
    return 0
