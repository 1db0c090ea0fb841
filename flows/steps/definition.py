"""How a plain function becomes a step, and how a step talks to the user."""

from collections.abc import Callable, Iterable
from functools import wraps
from typing import ParamSpec, TypeVar
from uuid import UUID

from prefect import Task, get_run_logger
from prefect.cache_policies import NO_CACHE
from prefect.runtime import task_run

from flows.compute.memory import release_memory
from flows.runtime.journal import current_journal, progress
from flows.runtime.prefect_api import await_record_of

P = ParamSpec("P")
R = TypeVar("R")


def step(name: str) -> Callable[[Callable[P, R]], Task[P, R]]:
    """A timed Prefect task. `name` may refer to the function's arguments, as in "fit {model}"."""

    def define(function: Callable[P, R]) -> Task[P, R]:
        @wraps(function)
        def timed(*args: P.args, **kwargs: P.kwargs) -> R:
            if task_run.id is None:
                raise RuntimeError(f"{function.__name__} is a step, and runs only inside a flow")
            await_record_of(UUID(task_run.id))
            release_memory()
            with current_journal().timing(name.format(**task_run.parameters)):
                return function(*args, **kwargs)

        # Caching would hash, and persisting would copy, every customer's data at every step.
        return Task(timed, name=function.__name__, task_run_name=name, cache_policy=NO_CACHE, persist_result=False)

    return define


def say(message: str) -> None:
    progress.info(message)
    get_run_logger().info(message)


def warn(messages: Iterable[str]) -> None:
    """Show each warning once, and keep it for `run.json` and MLflow."""
    known = current_journal().warnings
    for message in messages:
        if message not in known:
            known.append(message)
            progress.warning(message)
            get_run_logger().warning(message)


def alert(messages: Iterable[str]) -> None:
    """Warnings that are also sent on, if the release goes live."""
    current_journal().alerts += (found := list(messages))
    warn(found)
