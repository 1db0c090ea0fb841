"""Running a command, and measuring its wall time and resident memory. It reads /proc, so it needs Linux."""

import os
import shlex
import subprocess
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
from peer_jobs.timing import peak_memory

from flows.runtime.environment import switch_off_telemetry

_SAMPLE_SECONDS = 0.1
_STOP_SECONDS = 30
_NOT_INHERITED = ("CLV_", "DASK_", "MLFLOW_", "PREFECT_", "PYTHONDONTWRITEBYTECODE")

Command = Sequence[object]


class JobFailed(Exception):
    pass


@dataclass(frozen=True)
class Cost:
    """Peaks are in bytes: of the process with its descendants, of the process alone, and of the descendants alone."""

    seconds: float
    peak: int
    own_peak: int = 0
    children_peak: int = 0


def isolate_environment() -> None:
    """Keep the jobs away from the user's servers and settings, and let them keep bytecode as an installation does."""
    for name in [name for name in os.environ if name.startswith(_NOT_INHERITED)]:
        del os.environ[name]
    switch_off_telemetry()


@contextmanager
def started(command: Command, log: Path, variables: Mapping[str, str]) -> Iterator[subprocess.Popen[bytes]]:
    """It runs in the log's folder, and is stopped at the end of the block."""
    with log.open("wb") as output:
        process = subprocess.Popen(
            [str(part) for part in command],
            cwd=log.parent,
            env={**os.environ, **variables},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
        )
    try:
        yield process
    finally:
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(_STOP_SECONDS)
        process.kill()
        process.wait()


def measure(command: Command, folder: Path, variables: Mapping[str, str]) -> Cost:
    log, ended, samples = folder / "output.log", threading.Event(), [(0, 0, 0)]

    def watch(root: psutil.Process) -> None:
        while not ended.wait(_SAMPLE_SECONDS):
            # A process may end between being listed and being read.
            with suppress(psutil.NoSuchProcess, FileNotFoundError, ProcessLookupError):
                samples.append(_sample(root))

    start = time.perf_counter()
    with started(command, log, variables) as process:
        threading.Thread(target=watch, args=(psutil.Process(process.pid),), daemon=True).start()
        try:
            status = process.wait()
            seconds = time.perf_counter() - start
        finally:
            ended.set()
    if status:
        ending = "\n".join(log.read_text(errors="replace").splitlines()[-30:])
        raise JobFailed(f"{shlex.join(map(str, command))} ended with status {status}:\n{ending}")
    return Cost(seconds, *map(max, zip(*samples, strict=True)))


def _sample(root: psutil.Process) -> tuple[int, int, int]:
    own_peak = peak_memory(root.pid)
    # Between fork and exec, a child reports its parent's memory as its own.
    others = [child for child in root.children(recursive=True) if child.cmdline() != root.cmdline()]
    children = sum(child.memory_info().rss for child in others)
    return max(root.memory_info().rss + children, own_peak), own_peak, children
