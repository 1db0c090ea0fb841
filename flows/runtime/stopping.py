"""For commands that run until they are told to stop."""

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Stop:
    """A plain flag, since a signal handler must not take the lock inside a `threading.Event`."""

    requested = False

    def wait(self, seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not self.requested and time.monotonic() < deadline:
            time.sleep(0.1)
        return self.requested


@contextmanager
def stop_on_signals() -> Iterator[Stop]:
    """Ctrl-C, SIGTERM and a closed terminal become a request, which the command answers when it is safe to."""
    stop = Stop()

    def request(*_: object) -> None:
        stop.requested = True

    # nohup ignores SIGHUP, and means it.
    hangup = [] if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN else [signal.SIGHUP]
    before = {number: signal.signal(number, request) for number in (signal.SIGINT, signal.SIGTERM, *hangup)}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
