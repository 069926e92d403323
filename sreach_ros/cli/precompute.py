"""Compute the sets of a problem file and store them. Ctrl-C stores what there is."""

import argparse

from tqdm import tqdm

from sreach_ros import limits, load_problem, precompute
from sreach_ros.cli.common import option, refuse_setless
from sreach_ros.cli.show import summarise
from sreach_ros.offline import checkpoint
from sreach_ros.text.files import refuse_to_overwrite


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("problem", help="a problem file")
    parser.add_argument("-o", "--output", required=True, metavar="SETS", help="the file to write")
    parser.add_argument("--workers", default=1, metavar="N", help="local processes (default 1)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="of a running Dask cluster")


def run(options: argparse.Namespace) -> int:
    problem, folder = load_problem(options.problem), checkpoint.beside(options.output)
    refuse_to_overwrite(options.problem, options.output)
    refuse_setless(problem)
    workers = option(options, "workers").integer(1, limits.WORKERS)
    total = len(problem.stored_steps) * len(problem.settings.levels)
    # On a terminal only. The size is given because tqdm draws nothing on one that reports none.
    with tqdm(total=total, unit="set", disable=None, leave=False, ncols=79, nrows=24) as bar:
        sets = precompute(
            problem,
            progress=lambda done, _: bar.update(done - bar.n),
            workers=workers,
            scheduler=options.scheduler,
            checkpoint=folder,
        )
    sets.save(options.output)
    if sets.complete:
        checkpoint.discard(folder)
    summarise(options, sets)
    return 0
