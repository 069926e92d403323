"""Certified safe sets and inputs, by stochastic reachability.

Exits 0 on success, 1 for "not certified" or a failed validation, and 2 for bad input.
"""

import argparse
import re
import sys
from collections.abc import Sequence
from importlib import import_module

from sreach_ros import SreachError, __version__

COMMANDS = (
    *("init", "check", "precompute", "show", "query", "evaluate", "validate"),
    *("record", "fit", "replay", "demo"),
    *("plot", "map", "report", "dp", "reproduce"),
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one subcommand, and return its exit code."""
    parser = argparse.ArgumentParser(prog="sreach", description=__doc__)
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    words = sys.argv[1:] if arguments is None else arguments
    # Only the chosen subcommand is imported, which keeps its start quick.
    for name in words[:1] if words and words[0] in COMMANDS else COMMANDS:
        module = import_module(f"sreach_ros.cli.{name}")
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.add_argument("--json", action="store_true", help="print the figures as JSON")
        command.set_defaults(run=module.run)
    # argparse takes -1e-3 for an option; after a space it is a value, and float() agrees.
    options = parser.parse_args([re.sub(r"^-(?=[\d.]|inf$)", " -", word) for word in words])
    try:
        return int(options.run(options))
    except SreachError as error:
        print(f"sreach: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
