"""The Prefect API of a command: the one PREFECT_API_URL names, or the workspace's own server.

Prefect can start a temporary server itself, but only once it is imported and a flow is waiting, and it loses the
last task runs at exit. Ours starts first, so nothing here may import Prefect at module level.
"""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import UUID

from flows.errors import Unavailable
from flows.runtime.journal import progress
from flows.runtime.prefect_internals import send_queued_reports
from flows.runtime.workspace_server import WorkspaceServer, workspace_server
from validation.addresses import without_secrets

_START_SECONDS = 180
_DRAIN_SECONDS = 20

# The task runs a temporary server has to record before it may stop; None while there is no such server.
_awaited: list[UUID] | None = None


def await_record_of(task_run: UUID) -> None:
    if _awaited is not None:
        _awaited.append(task_run)


class PrefectApi:
    def __init__(self, server: WorkspaceServer | None = None) -> None:
        self.server = server

    def wait_until_ready(self) -> None:
        from prefect import get_client

        # Our own server's socket listens from the start, so one request waits for as long as start-up takes.
        with get_client(sync_client=True, httpx_settings={"timeout": _START_SECONDS}) as client:
            error = client.api_healthcheck()
        if error is None:
            return
        if self.server is not None:
            raise Unavailable(f"The workspace's Prefect server did not start. See {self.server.log}.") from error
        raise Unavailable(
            without_secrets(
                f"Prefect does not answer at {os.environ['PREFECT_API_URL']} ({error}). "
                "Start that server, correct PREFECT_API_URL, or unset it to run without one."
            )
        ) from error


@contextmanager
def prefect_api(home: Path, full: bool = False) -> Iterator[PrefectApi]:
    """Enter before importing Prefect, which reads its address on import. Returns while the server is starting."""
    global _awaited
    if os.environ.get("PREFECT_API_URL"):
        yield PrefectApi()
        return

    with workspace_server(home, full) as server:
        os.environ["PREFECT_HOME"] = str(home)
        os.environ["PREFECT_API_URL"] = f"{server.url}/api"
        _bypass_proxies()
        _awaited = []
        try:
            yield PrefectApi(server)
        finally:
            try:
                if server.is_running():
                    _drain(_awaited)
            finally:
                _awaited = None
                del os.environ["PREFECT_API_URL"]


def _bypass_proxies() -> None:
    listed = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    if listed != "*":
        os.environ["no_proxy"] = f"{listed},127.0.0.1" if listed else "127.0.0.1"


def _drain(task_runs: list[UUID]) -> None:
    """Task runs reach the database through a queue on each side, some time after they end."""
    from prefect import get_client
    from prefect.client.schemas.filters import TaskRunFilter, TaskRunFilterId

    wanted = TaskRunFilter(id=TaskRunFilterId(any_=task_runs))
    deadline = time.monotonic() + _DRAIN_SECONDS
    with get_client(sync_client=True) as client:
        while task_runs:
            recorded = client.read_task_runs(task_run_filter=wanted)
            if sum(run.state is not None and run.state.is_final() for run in recorded) == len(set(task_runs)):
                break
            if time.monotonic() > deadline:
                progress.warning("Prefect's history of this run lacks some steps. Releases and MLflow are unaffected.")
                break
            time.sleep(0.1)
    send_queued_reports(_DRAIN_SECONDS)
