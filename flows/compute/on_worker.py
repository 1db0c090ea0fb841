"""What a Dask worker does apart from its jobs."""

import asyncio
import gc
import pickle
import threading
from functools import lru_cache
from importlib import metadata
from pathlib import Path
from typing import Any

from flows.runtime.environment import prepare_for_command
from validation.addresses import without_secrets

_DRAIN_SECONDS = 10

_loading = threading.Lock()


def dask_setup(worker: object) -> None:
    """Dask calls this in the workers of `--dask local`, which share the command's terminal."""
    prepare_for_command()


def dask_teardown(worker: object) -> None:
    """Or the exit would spend seconds collecting the libraries' objects."""
    gc.freeze()


def version() -> str:
    return metadata.version("clv-pipeline")


def obstacle(wanted: str, scratch: Path, settings: Any) -> str:
    """The end of a sentence on why this worker cannot take part, or nothing. `settings` are Prefect's."""
    from prefect.client.orchestration import get_client
    from prefect.context import SettingsContext, get_settings_context

    if version() != wanted:
        return f"has clv-pipeline {version()}, and the driver {wanted}. Install the same version on both."
    if not scratch.is_dir():
        return f"cannot see {scratch}. Put --workspace on storage that every machine has at the same path."
    context = SettingsContext(profile=get_settings_context().profile, settings=settings)
    with context, get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            return without_secrets(
                f"cannot reach Prefect at {settings.api.url} ({error}). Set PREFECT_API_URL to a server that it can."
            )
    return ""


class FromFile:
    """What the driver has shared, read on first use, and once for all of this worker's threads."""

    def __init__(self, path: Path) -> None:
        self._path = path

    @property
    def value(self) -> Any:
        with _loading:
            return _unpickled(self._path)


async def finish() -> None:
    """Frees what was shared, and reports the last task runs while the driver's Prefect server is still there."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    _unpickled.cache_clear()
    for reporter in (APILogWorker, EventsWorker):
        await asyncio.to_thread(reporter.drain_all, timeout=_DRAIN_SECONDS)


@lru_cache(maxsize=2)
def _unpickled(path: Path) -> Any:
    with path.open("rb") as file:
        return pickle.load(file)
