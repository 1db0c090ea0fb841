"""Jobs, and the threads that run them. A job is a plain function of arguments that can be pickled."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Generic, TypeVar

from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.futures import PrefectFuture
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from flows.compute.memory import release_memory
from flows.runtime.journal import Journal, Timing, current_journal
from flows.runtime.prefect_api import await_record_of
from flows.settings.compute import ComputeSettings

R = TypeVar("R")


class Shared(Generic[R]):
    """A large argument of several jobs."""

    def __init__(self, value: R) -> None:
        self.value = value


class _Sealed:
    """Prefect and Dask search through arguments and results, and may print them. They pass this by."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _perform(job: _Sealed) -> _Sealed:
    with (journal := Journal()).timing("job"):
        result = job.content()
    release_memory()
    return _Sealed((result, journal.timings["job"]))


class Workers:
    """`count` jobs run at once."""

    distributed = False

    def __init__(self, runner: TaskRunner[Any], count: int) -> None:
        self._runner, self.count = runner, count

    def map(self, jobs: Mapping[str, Callable[[], R]], *, timed: bool = False) -> Iterator[R]:
        """Starts each job now, as a task of that name, and gives the results in order. `timed` jobs are journaled."""
        futures = {name: self._submit(name, job) for name, job in jobs.items()}

        def results() -> Iterator[R]:
            for name in list(futures):
                # Letting go of the future frees its result on a Dask worker.
                result, timing = self._result(futures.pop(name))
                if timed:
                    current_journal().timings[name] = timing
                yield result

        return results()

    def do(self, name: str, job: Callable[[], R]) -> R:
        """One job, where the others run."""
        return job()

    def share(self, value: R) -> Shared[R]:
        return Shared(value)

    def _submit(self, name: str, job: Callable[[], Any]) -> PrefectFuture[_Sealed]:
        task = Task(_perform, name=name.split()[0], task_run_name=name, cache_policy=NO_CACHE, persist_result=False)
        # Dask groups tasks by this, on its dashboard and to guess how long each will take.
        vars(task)["__name__"] = task.name
        future: PrefectFuture[_Sealed] = self._runner.submit(task, {"job": _Sealed(job)})
        await_record_of(future.task_run_id)
        return future

    def _result(self, future: PrefectFuture[_Sealed]) -> tuple[Any, Timing]:
        # Prefect keeps every task's result until the flow ends, so it is left an empty one.
        sealed = future.result()
        (result, timing), sealed.content = sealed.content, None
        return result, timing


@contextmanager
def open_workers(settings: ComputeSettings, scratch: Path) -> Iterator[Workers]:
    """`scratch` is where jobs leave their files."""
    if settings.dask:
        from flows.compute.cluster import open_cluster

        with open_cluster(settings.dask, settings.cores, scratch) as cluster:
            yield cluster
    else:
        with ThreadPoolTaskRunner[Any](max_workers=settings.cores) as runner:
            yield Workers(runner, settings.cores)
