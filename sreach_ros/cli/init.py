"""Write a commented problem file to start from."""

import argparse
from contextlib import suppress

from sreach_ros import SreachError
from sreach_ros.cli.common import report
from sreach_ros.examples import example_maps, example_path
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
    example, folder = example_path(options.example), user_path(path).parent
    maps = {
        folder / name: (example.parent / name).read_bytes()
        for name in example_maps(options.example)
    }
    for file, content in maps.items():
        if file.exists() and not (file.is_file() and file.read_bytes() == content):
            raise SreachError(
                f"{file}: exists already, and is not this example's; use a new folder"
            )
    write_atomically(path, example.read_text())
    for file, content in maps.items():
        with suppress(OSError):  # the write then names the cause
            file.parent.mkdir(exist_ok=True)
        write_atomically(file, content)
    written = f"{path} and its map, {folder / 'maps'}" if maps else path
    report(options, {"problem": path}, [f"wrote {written}; edit it, then run `sreach check` on it"])
    return 0
