"""Write a commented problem file to start from."""

import argparse

from sreach_ros import SreachError
from sreach_ros.cli.common import report
from sreach_ros.examples import example_path
from sreach_ros.text.files import user_path, write_atomically


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", help="the file to write (default problem.yaml)")
    parser.add_argument("-o", "--output", help="the same as `file`")
    parser.add_argument("--example", default="template", help="copy this bundled example instead")


def run(options: argparse.Namespace) -> int:
    if options.file and options.output:
        raise SreachError("expected one file name, found two")
    path = options.file or options.output or "problem.yaml"
    if user_path(path).exists():
        raise SreachError(f"{path}: exists already; expected a new name")
    write_atomically(path, example_path(options.example).read_text())
    report(options, {"problem": path}, [f"wrote {path}; edit it, then run `sreach check` on it"])
    return 0
