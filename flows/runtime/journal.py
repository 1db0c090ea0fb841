"""What happened during a run: when each step ran, and what the user should be told."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

# The command shows this logger's records. It does not propagate, as Prefect's run log receives the same lines.
progress = logging.getLogger("flows.progress")
progress.setLevel(logging.INFO)
progress.propagate = False
progress.addHandler(logging.NullHandler())


@dataclass(frozen=True)
class Timing:
    started: float
    seconds: float


@dataclass
class Journal:
    timings: dict[str, Timing] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    # The warnings that are also sent to people, if the release goes live.
    alerts: list[str] = field(default_factory=list)

    @contextmanager
    def timing(self, step: str) -> Iterator[None]:
        started, clock = time.time(), time.perf_counter()
        try:
            yield
        finally:
            self.timings[step] = Timing(started, time.perf_counter() - clock)

    def seconds(self) -> dict[str, float]:
        return {step: round(timing.seconds, 3) for step, timing in self.timings.copy().items()}


# Prefect copies the context into its threads, so submitted steps write to their own flow's journal.
_current: ContextVar[Journal] = ContextVar("journal")


@contextmanager
def keep_journal() -> Iterator[Journal]:
    journal = Journal()
    token = _current.set(journal)
    try:
        yield journal
    finally:
        _current.reset(token)


def current_journal() -> Journal:
    return _current.get()
