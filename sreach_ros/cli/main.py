"""Certified safe sets and inputs, by stochastic reachability.

Exits 0 on success, 1 for "not certified" or a failed validation, and 2 for bad input.
"""

import argparse
import gc
import io
import os
import re
import sys
from collections.abc import Sequence
from importlib import import_module

from sreach_ros import SreachError, __version__

COMMANDS = (
    *("init", "check", "tune", "precompute", "show", "query", "evaluate", "validate"),
    *("record", "fit", "calibrate", "replay", "demo"),
    *("plot", "map", "report", "dp", "reproduce"),
)
_NAMES = ("states", "fields", "command_fields")  # options that name things in a file


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one subcommand, and return its exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for a locale that lacks a letter
    try:
        try:
            options = _parse(sys.argv[1:] if arguments is None else arguments)
            if arguments is None:  # the process is ours, and ends sooner if the libraries just stay
                gc.freeze()
            return int(options.run(options))
        finally:
            if sys.stdout:
                sys.stdout.flush()  # so that a failed write shows here, and not on the way out
    except SreachError as error:
        return _refuse(str(error))
    except UnicodeEncodeError as error:
        letters = error.object[error.start : error.end]
        return _refuse(f"the locale cannot encode {letters!a} in a name; set PYTHONUTF8=1")
    except BrokenPipeError:
        _drop_output()
        return 141  # as a shell reports a program that SIGPIPE ended
    except KeyboardInterrupt:
        return 130


def _parse(words: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="sreach", description=__doc__)
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    # Only the chosen subcommand is imported, which keeps its start quick.
    for name in words[:1] if words and words[0] in COMMANDS else COMMANDS:
        module = import_module(f"sreach_ros.cli.{name}")
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.add_argument("--json", action="store_true", help="print the figures as JSON")
        command.set_defaults(run=module.run)
    # argparse takes -1e-3 for an option; after a space it is a value, and float() agrees.
    options = parser.parse_args([re.sub(r"^-(?=[\d.]|inf$)", " -", word) for word in words])
    for key in _NAMES:  # files are read as UTF-8 in any locale, so these must be too
        if isinstance(names := getattr(options, key, None), list):
            setattr(options, key, [_as_utf8(name) for name in names])
    return options


def _as_utf8(word: str) -> str:
    return word.encode(errors="surrogateescape").decode(errors="replace")


def _refuse(message: str) -> int:
    try:
        print(f"sreach: {message}", file=sys.stderr, flush=True)
    except BrokenPipeError:
        _drop_output()
    return 2


def _drop_output() -> None:
    """Nobody is reading. What is still buffered must not fail again when Python exits."""
    nowhere = os.open(os.devnull, os.O_WRONLY)
    for descriptor in (1, 2):
        os.dup2(nowhere, descriptor)
