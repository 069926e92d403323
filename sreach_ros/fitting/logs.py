"""Recorded states and inputs, from a rosbag or a CSV file."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sreach_ros.errors import SreachError
from sreach_ros.model.problem import Problem
from sreach_ros.numerics import Array
from sreach_ros.online.commands import COMMAND_TYPES, CommandMap
from sreach_ros.online.readings import STATE_TYPES, Reading, ReadingError, StateMap
from sreach_ros.text.files import PathLike, user_path, write_atomically
from sreach_ros.text.tables import read_table, table_text

Entry = tuple[float, Reading | ReadingError]  # when it was recorded, and what it said


def is_bag(path: PathLike) -> bool:
    """Whether a log is a bag, going by its name."""
    return user_path(path).is_dir() or user_path(path).suffix.lower() in (".mcap", ".db3")


def read_log(path: PathLike, names: Sequence[str], topic: str, fields: StateMap) -> list[Entry]:
    """The states of a log. A CSV file has a `time` column and one for each state."""
    entries: list[Entry] = []
    if is_bag(path):
        for time, kind, message in _messages(path, topic, STATE_TYPES, "states"):
            try:
                entries.append((time, replace(fields, kind=kind).read(message, names)))
            except ReadingError as fault:
                entries.append((time, fault))
    else:
        entries = [(row[0], Reading(row[1:])) for row in _columns(path, fields.fields or names)]
    if not entries:
        raise SreachError(f"{path}: holds no states")
    return entries


def read_inputs(
    path: PathLike, names: Sequence[str], topic: str, commands: CommandMap, states: list[Entry]
) -> list[tuple[float, Array]]:
    """The inputs of a log, each with the time from which it acts. `states` give the heading."""
    if not names:
        return []
    if not is_bag(path):
        return [(row[0], row[1:]) for row in _columns(path, commands.fields or names)]
    posed = [(time, entry.heading) for time, entry in states if isinstance(entry, Reading)]
    times, inputs = np.array([time for time, _ in posed]), []
    for time, kind, message in _messages(path, topic, COMMAND_TYPES, "commands"):
        latest = int(times.searchsorted(time, side="right")) - 1
        heading = posed[latest][1] if latest >= 0 else None
        values = replace(commands, kind=kind).read(message, heading)
        if len(values) != len(names):
            hint = "" if kind == "array" else "; name its fields with --command-fields"
            raise SreachError(f"{path}: {topic} gives {len(values)} inputs, not {len(names)}{hint}")
        inputs.append((time, values))
    return inputs


def write_log(path: PathLike, problem: Problem, states: Array, inputs: Array) -> None:
    """A CSV file with a row for each step: the time, the state, and the input applied there."""
    rows = np.column_stack([np.arange(len(states)) * problem.dt, states, inputs])
    write_atomically(path, table_text(["time", *problem.state_names, *problem.input_names], rows))


def _columns(path: PathLike, names: Sequence[str]) -> Array:
    table = read_table(path)
    values = table.columns(["time", *names])
    for index in np.flatnonzero(~np.isfinite(values[:, 0])):
        raise SreachError(f"{path}:{table.rows[index][0]}: the time is missing or not finite")
    return values


def _messages(
    path: PathLike, topic: str, types: Mapping[str, str], what: str
) -> Iterator[tuple[float, str, Any]]:
    """The time, kind and content of each message on a topic."""
    try:
        from rosbags.highlevel import AnyReader
        from rosbags.typesys import Stores, get_typestore
    except ImportError:
        raise SreachError(f"{path}: reading a bag needs `pip install rosbags`") from None
    kinds = {name: kind for kind, name in types.items()}
    try:
        with AnyReader([user_path(path)], default_typestore=get_typestore(Stores.LATEST)) as bag:
            usable = [entry for entry in bag.connections if entry.msgtype in kinds]
            chosen = [entry for entry in usable if entry.topic.strip("/") == topic.strip("/")]
            if not chosen:
                found = ", ".join(sorted({entry.topic for entry in usable})) or "none"
                raise SreachError(f"no {what} on the topic {topic!r}; topics with {what}: {found}")
            for connection, nanoseconds, data in bag.messages(chosen):
                message = bag.deserialize(data, connection.msgtype)
                yield nanoseconds * 1e-9, kinds[connection.msgtype], message
    except Exception as cause:  # each storage backend has its own errors for a damaged bag
        raise SreachError(f"{path}: {cause}") from None
