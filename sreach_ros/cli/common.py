"""Arguments and output that several subcommands share."""

import argparse
import json
from collections.abc import Iterable
from typing import Any

from sreach_ros.model.fields import Field, Origin
from sreach_ros.model.settings import read_probability
from sreach_ros.numerics import Array


def option(options: argparse.Namespace, name: str) -> Field:
    """An option's value, to be read with errors that name it."""
    return Field(getattr(options, name), Origin(f"--{name}"))


def add_state_arguments(parser: argparse.ArgumentParser) -> None:
    """--state and --step."""
    parser.add_argument("--state", nargs="+", required=True, metavar="X", help="one value a state")
    parser.add_argument("--step", default=0, help="the state's step (default 0)")


def add_sampling_arguments(parser: argparse.ArgumentParser, samples: int) -> None:
    """--samples, --confidence and --seed."""
    parser.add_argument("--samples", default=samples, help="for each plan (default %(default)s)")
    parser.add_argument("--confidence", default=0.999, help="default %(default)s")
    parser.add_argument("--seed", default=0, help="default %(default)s")


def sampling(options: argparse.Namespace) -> tuple[int, float, int]:
    """The samples, confidence and seed."""
    return (
        option(options, "samples").integer(1, 10**9),
        read_probability(option(options, "confidence")),
        option(options, "seed").integer(0, 2**32 - 1),
    )


def numbers(values: Array) -> str:
    """A vector on one line."""
    return " ".join(f"{value:.9g}" for value in values)


def report(options: argparse.Namespace, figures: dict[str, Any], lines: Iterable[str]) -> None:
    """Print the figures as JSON if asked to, otherwise the lines."""
    if options.json:
        print(json.dumps(figures, default=lambda array: array.tolist()))
    else:
        print("\n".join(lines))
