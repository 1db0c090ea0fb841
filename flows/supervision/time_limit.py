"""Ending work that takes too long, by the gentlest means that it answers to.

Prefect's own `timeout_seconds` is fixed before the settings are read, and cannot end a thread that is in compiled code.
"""

import ctypes
import faulthandler
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import copy_context

from flows.errors import Unavailable

_GRACE_SECONDS = 30.0
_REPORT_SECONDS = 120.0
_STANDARD_ERROR = 2
# SIGALRM belongs to Prefect's timeouts, which a flow that calls ours may have.
_SIGNAL = signal.SIGUSR2


class OutOfTime(Unavailable):
    """A run reached its time limit."""


class TimeLimitReached(BaseException):
    """Like Ctrl-C, it passes the handlers that would count it as one candidate's or one source's failure."""


@contextmanager
def time_limit(seconds: float, message: str, last_words: Callable[[], None]) -> Iterator[None]:
    """Interrupts the block after `seconds`, and raises `OutOfTime`.

    If the block does not give way, another thread calls `last_words` and ends the process with status 1. If no thread
    can run, or `last_words` hangs too, the process prints where each thread is and ends all the same.
    """
    worker, in_main = threading.get_ident(), threading.current_thread() is threading.main_thread()
    expired, left = threading.Event(), threading.Event()

    def on_signal(*_: object) -> None:
        if expired.is_set() and not left.is_set():
            raise TimeLimitReached(message)

    def watch() -> None:
        if left.wait(seconds):
            return
        expired.set()
        if in_main:
            # Unlike the other way, a signal also ends a wait for a socket or a lock.
            signal.pthread_kill(worker, _SIGNAL)
        else:
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(worker), ctypes.py_object(TimeLimitReached))
        if left.wait(_GRACE_SECONDS):
            return
        try:
            last_words()
        finally:
            os._exit(1)

    watcher = threading.Thread(target=copy_context().run, args=(watch,), name="time limit", daemon=True)
    try:
        with ExitStack() as stack:
            if in_main:
                stack.callback(signal.signal, _SIGNAL, signal.signal(_SIGNAL, on_signal))
            # Its timer is a thread that needs no interpreter lock.
            faulthandler.dump_traceback_later(
                seconds + _GRACE_SECONDS + _REPORT_SECONDS, file=_STANDARD_ERROR, exit=True
            )
            stack.callback(faulthandler.cancel_dump_traceback_later)
            watcher.start()
            stack.callback(watcher.join)
            stack.callback(left.set)
            yield
    except (TimeLimitReached, Exception) as error:
        # DuckDB, for one, turns the interruption into an error of its own.
        if expired.is_set():
            raise OutOfTime(message) from error
        raise
