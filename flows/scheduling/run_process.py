"""Each scheduled run has a process of its own, so that its memory, or its crash, does not stay with the schedule."""

import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from uuid import UUID

from flows.settings import Settings

_STOP_SECONDS = 30


@dataclass(frozen=True)
class Job:
    kind: str
    flow_run: UUID
    orders: list[str]
    settings: Settings


@contextmanager
def run_process(job: Job) -> Iterator[subprocess.Popen[bytes]]:
    """Leaving the block ends the run, if it is still going."""
    process = subprocess.Popen(
        # -P keeps a `flows` folder in the working directory from standing in for ours.
        [sys.executable, "-P", "-m", "flows.cli.scheduled_run"],
        # Passwords travel by this pipe alone, and its closing tells the run to stop, even if we are killed.
        stdin=subprocess.PIPE,
        start_new_session=True,
    )
    try:
        assert process.stdin is not None
        with suppress(BrokenPipeError):
            pickle.dump(job, process.stdin)
            process.stdin.flush()
        yield process
    finally:
        try:
            process.communicate(timeout=_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
