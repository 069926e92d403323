"""Recorded states, from a rosbag or a CSV file."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sreach_ros.errors import SreachError
from sreach_ros.files import PathLike, user_path
from sreach_ros.online.readings import STATE_TYPES, Reading, ReadingError, StateMap
from sreach_ros.tables import read_table

Entry = tuple[float, Reading | ReadingError]  # when it was recorded, and what it said


def read_log(path: PathLike, names: Sequence[str], topic: str, fields: StateMap) -> list[Entry]:
    """The entries of a log. A CSV file has a `time` column and one for each state."""
    if user_path(path).is_dir() or user_path(path).suffix in (".mcap", ".db3"):
        entries = list(_bag_entries(path, names, topic, fields))
    else:
        values = read_table(path).columns(["time", *(fields.fields or names)])
        if not np.isfinite(values[:, 0]).all():
            raise SreachError(f"{path}: the time column has an empty cell or NaN")
        entries = [(float(row[0]), Reading(row[1:])) for row in values]
    if not entries:
        raise SreachError(f"{path}: holds no states")
    return entries


def _bag_entries(
    path: PathLike, names: Sequence[str], topic: str, fields: StateMap
) -> Iterator[Entry]:
    try:
        from rosbags.highlevel import AnyReader
        from rosbags.typesys import Stores, get_typestore
    except ImportError:
        raise SreachError(f"{path}: reading a bag needs `pip install rosbags`") from None
    kinds = {name: kind for kind, name in STATE_TYPES.items()}
    try:
        with AnyReader([user_path(path)], default_typestore=get_typestore(Stores.LATEST)) as bag:
            usable = [entry for entry in bag.connections if entry.msgtype in kinds]
            chosen = [entry for entry in usable if entry.topic.strip("/") == topic.strip("/")]
            if not chosen:
                found = ", ".join(sorted({entry.topic for entry in usable})) or "none"
                raise SreachError(f"no states on the topic {topic!r}; topics with states: {found}")
            for connection, nanoseconds, data in bag.messages(chosen):
                message = bag.deserialize(data, connection.msgtype)
                try:
                    reading = replace(fields, kind=kinds[connection.msgtype]).read(message, names)
                except ReadingError as fault:
                    yield nanoseconds * 1e-9, fault
                else:
                    yield nanoseconds * 1e-9, reading
    except Exception as cause:  # each storage backend has its own errors for a damaged bag
        raise SreachError(f"{path}: {cause}") from None
