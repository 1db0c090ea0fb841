"""Jobs on a Dask cluster, whose workers share the workspace with the driver."""

import logging
import pickle
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import Context
from functools import partial
from pathlib import Path
from typing import Any, TypeVar
from uuid import uuid4

import distributed
from prefect.context import FlowRunContext, get_settings_context
from prefect.futures import PrefectFuture
from prefect_dask.task_runners import DaskTaskRunner

from flows.compute import on_worker
from flows.compute.workers import Shared, Workers
from flows.errors import Unavailable
from flows.runtime.journal import Timing, progress

R = TypeVar("R")

_CONNECT_SECONDS = 20
# How long a cluster may be without any worker, as one that scales up on demand is at first.
_EMPTY_SECONDS = 600
_LOOK_SECONDS = 10


class _OnFile(Shared[R]):
    """It travels as its path."""

    def __init__(self, value: R, path: Path) -> None:
        super().__init__(value)
        self._path = path

    def __reduce__(self) -> tuple[Any, ...]:
        return on_worker.FromFile, (self._path,)


class Cluster(Workers):
    distributed = True

    def __init__(self, runner: DaskTaskRunner, count: int, scratch: Path) -> None:
        super().__init__(runner, count)
        self._client, self._scratch = runner.client, scratch

    def do(self, name: str, job: Callable[[], R]) -> R:
        return next(self.map({name: job}))

    def share(self, value: R) -> Shared[R]:
        """Through a file: what is scattered to a worker is lost with it."""
        path = self._scratch / f"{uuid4().hex}.pickle"
        with path.open("wb") as file:
            pickle.dump(value, file, protocol=pickle.HIGHEST_PROTOCOL)
        return _OnFile(value, path)

    def _submit(self, name: str, job: Callable[[], Any]) -> PrefectFuture[Any]:
        """Prefect would send the flow's and the step's arguments with each task, passwords and all."""
        flow, settings, submit = FlowRunContext.get(), get_settings_context(), super()._submit
        assert flow is not None

        def without_arguments() -> PrefectFuture[Any]:
            with settings.model_copy(), flow.model_copy(update={"parameters": {}}):
                return submit(name, job)

        return Context().run(without_arguments)

    def _result(self, future: PrefectFuture[Any]) -> tuple[Any, Timing]:
        try:
            while not _ends_soon(future):
                _await_workers(self._client)
            return super()._result(future)
        except distributed.KilledWorker as error:
            raise Unavailable(
                "Several Dask workers died on the same task, most likely for lack of memory. "
                "Give them more, or lower compute.part_rows and compute.memory."
            ) from error
        except (distributed.client.FutureCancelledError, distributed.comm.CommClosedError) as error:
            raise Unavailable(f"The Dask scheduler was lost ({error}). Restart it, and run again.") from error


@contextmanager
def open_cluster(address: str, cores: int, scratch: Path) -> Iterator[Cluster]:
    with ExitStack() as stack:
        if address == "local":
            address = stack.enter_context(_local_cluster(cores, scratch)).scheduler_address
        runner = stack.enter_context(DaskTaskRunner(address=address, client_kwargs={"timeout": _CONNECT_SECONDS}))
        try:
            client = runner.client
        except (OSError, ValueError) as error:
            raise Unavailable(
                f"No Dask scheduler answers at {address} ({error}). Start one, correct --dask, or use --dask local."
            ) from None
        threads = _await_workers(client)
        _check_workers(client, scratch)
        progress.info(f"Working on Dask at {address}. Workers: {len(threads)}; threads: {sum(threads.values())}.")
        stack.callback(_let_go, client)
        yield Cluster(runner, sum(threads.values()), scratch)


def _local_cluster(cores: int, scratch: Path) -> Any:
    """A process for each core, reachable from this machine only."""
    # It warns if a worker takes long to exit, by when all the work is done.
    logging.getLogger("distributed.nanny").setLevel(logging.ERROR)
    return distributed.LocalCluster(
        n_workers=cores,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
        local_directory=str(scratch),
        silence_logs=logging.ERROR,
        preload=[on_worker.__name__],
    )


def _await_workers(client: distributed.Client) -> dict[str, int]:
    """The threads of each."""
    deadline = time.monotonic() + _EMPTY_SECONDS
    if not client.nthreads():
        progress.info("Waiting for a Dask worker.")
    while not (threads := client.nthreads()):
        if time.monotonic() > deadline:
            raise Unavailable(f"The Dask cluster has had no worker for {_EMPTY_SECONDS // 60} minutes. Start some.")
        time.sleep(1)
    return dict(threads)


def _ends_soon(future: Any) -> bool:
    try:
        future.wrapped_future.exception(timeout=_LOOK_SECONDS)
    except TimeoutError:
        return False
    return True


def _check_workers(client: distributed.Client, scratch: Path) -> None:
    probe = partial(on_worker.obstacle, on_worker.version(), scratch, get_settings_context().settings)
    found = client.run(probe, on_error="return")
    problems: dict[str, str] = {}
    for worker, problem in found.items():
        if isinstance(problem, Exception):
            problem = f"cannot run clv-pipeline ({problem!r}). Install it there, at the driver's version."
        if problem:
            problems.setdefault(problem, f"The Dask worker {worker} {problem}")
    if problems:
        raise Unavailable(" ".join(problems.values()))


def _let_go(client: distributed.Client) -> None:
    """A worker that has died has nothing left to free or report."""
    if client.status == "running":
        client.run(on_worker.finish, on_error="ignore")
