"""A Dask scheduler and worker processes of one thread each, on loopback."""

import socket
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from comparison.processes import JobFailed, started

_HOST = "127.0.0.1"
_START_SECONDS = 120
# Even without a dashboard, each process serves health checks at that address, by default on every interface.
_PRIVATE = ["--host", _HOST, "--no-dashboard", "--dashboard-address", f"{_HOST}:0"]


@contextmanager
def cluster(folder: Path, workers: int = 2) -> Iterator[tuple[str, list[int]]]:
    """The scheduler's address, and the process ids of the scheduler and the workers."""
    from distributed import Client

    with socket.create_server((_HOST, 0)) as unused:
        port = unused.getsockname()[1]
    address, dask = f"tcp://{_HOST}:{port}", [sys.executable, "-m", "dask"]
    worker = [*dask, "worker", address, "--nthreads", 1, "--no-nanny", *_PRIVATE]
    commands = [[*dask, "scheduler", "--port", port, *_PRIVATE], *[worker] * workers]
    variables = {"PREFECT_HOME": str(folder / "prefect"), "DASK_TEMPORARY_DIRECTORY": str(folder)}
    with ExitStack() as stack:
        processes = [
            stack.enter_context(started(command, folder / f"{number}.log", variables))
            for number, command in enumerate(commands)
        ]
        try:
            with Client(address, timeout=_START_SECONDS) as client:
                client.wait_for_workers(workers, timeout=_START_SECONDS)
        except OSError as error:
            logs = "\n".join(log.read_text() for log in sorted(folder.glob("*.log")))
            raise JobFailed(f"The Dask cluster did not start: {error}\n{logs}") from error
        yield address, [process.pid for process in processes]
