"""Local processes and a Dask cluster, both as a `concurrent.futures.Executor`."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any, NamedTuple

from sreach_ros.errors import SreachError

_CONNECT_SECONDS = 10
_halt: Any = None  # in a local worker, set by the parent to end the jobs early


class Pool(NamedTuple):
    """An executor, how many jobs it runs at once, and a way to hurry those, if it has one."""

    executor: Executor
    slots: Callable[[], int]
    hurry: Callable[[], None] | None = None


def halted() -> bool:
    """Whether this process is a local worker that has been told to hand in what it has."""
    return _halt is not None and bool(_halt.value)


@contextmanager
def local_pool(workers: int) -> Iterator[Pool]:
    """Processes that end with this one. They are spawned, since forking breaks ROS's threads."""
    context = multiprocessing.get_context("spawn")
    halt = context.RawValue("b", 0)
    executor = ProcessPoolExecutor(workers, context, _start_worker, (halt,))
    try:
        yield Pool(executor, lambda: workers, lambda: setattr(halt, "value", 1))
    finally:
        halt.value = 1
        executor.shutdown(cancel_futures=True)


def _start_worker(halt: Any) -> None:
    global _halt
    _halt = halt
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


@contextmanager
def dask_pool(address: str) -> Iterator[Pool]:
    """A running cluster, which hands a lost worker's jobs to the others."""
    try:
        from distributed import Client
    except ImportError:
        raise SreachError("scheduler: this needs Dask; install the `dask` extra") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as cause:
        reason = (str(cause) or repr(cause)).splitlines()[0]
        raise SreachError(f"scheduler: cannot connect to {address}: {reason}") from None
    with client:
        yield Pool(client.get_executor(pure=False), lambda: max(sum(client.nthreads().values()), 1))
