"""When an anytime computation must hand in what it has."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Stop:
    """True, when called, once the time is up, Ctrl-C was pressed or `request` says so."""

    def __init__(
        self, seconds: float | None = None, request: Callable[[], bool] | None = None
    ) -> None:
        self._deadline = math.inf if seconds is None else time.monotonic() + seconds
        self._request = request
        self.fired = False

    def __call__(self) -> bool:
        if time.monotonic() >= self._deadline or (self._request and self._request()):
            self.fired = True
        return self.fired

    @property
    def remaining(self) -> float:
        """The seconds until the time is up."""
        return self._deadline - time.monotonic()

    def share(self, parts: float) -> "Stop":
        """A stop for one of `parts` jobs that divide the remaining time evenly."""
        return Stop(self.remaining / parts, self)

    @contextmanager
    def on_interrupt(self) -> Iterator[None]:
        """Let the first Ctrl-C fire this stop, unless the program handles it itself."""
        in_main = threading.current_thread() is threading.main_thread()
        if not in_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return

        def interrupt(*_: object) -> None:
            self.fired = True
            signal.signal(signal.SIGINT, signal.default_int_handler)

        signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
