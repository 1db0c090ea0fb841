"""`clv schedule`: retraining and scoring on cron schedules, until stopped."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from filelock import FileLock, Timeout

from flows.cli.terminal import out, plain, show_warning, showing_progress
from flows.errors import Unavailable
from flows.publishing.workspace import Workspace
from flows.runtime.journal import progress
from flows.runtime.prefect_api import prefect_api
from flows.runtime.stopping import stop_on_signals
from flows.settings import Settings
from flows.sources import resolve_sources

_TIME = "%a %Y-%m-%d %H:%M:%S %Z"


def run_schedule(orders: Sequence[str], settings: Settings, cron: str, score_cron: str | None, timezone: str) -> None:
    # A missing variable should show now, and not at three in the morning.
    resolve_sources(orders)
    if settings.run.as_of is not None:
        show_warning(f"run.as_of is set, so every run will ignore the orders after {settings.run.as_of}.")
    workspace = Workspace.open(settings.run.workspace)

    with showing_progress(), _only_schedule(workspace), prefect_api(workspace.prefect_home, full=True) as api:
        # Prefect reads its address on import.
        from prefect import get_client

        from flows.notify import check_addresses
        from flows.scheduling.deployments import deployed
        from flows.scheduling.dispatcher import Dispatcher
        from flows.scheduling.timetable import Timetable

        check_addresses(settings)
        timetable = Timetable.checked(cron, score_cron, timezone)
        progress.info("Waiting for Prefect.")
        api.wait_until_ready()

        def report(kind: str, event: str) -> None:
            out.print(plain(f"{timetable.now():{_TIME}}  {kind} {event}"))

        with (
            stop_on_signals() as stop,
            get_client(sync_client=True) as client,
            deployed(client, timetable, settings.tracking.registered_model, workspace.root) as deployments,
        ):
            for kind in timetable.crons:
                out.print(plain(f"Next {kind} runs: {', '.join(f'{at:{_TIME}}' for at in timetable.upcoming(kind))}"))
            if api.server is not None:
                out.print(plain(f"Prefect  {api.server.url}"))
            progress.info("Stop with Ctrl-C.")
            Dispatcher(deployments, list(orders), settings, workspace, api.server, stop, report).run_until_stopped()
    out.print(plain("The schedule has stopped."))


@contextmanager
def _only_schedule(workspace: Workspace) -> Iterator[None]:
    workspace.prefect_home.mkdir(exist_ok=True)
    try:
        held = FileLock(workspace.prefect_home / "schedule.lock").acquire(blocking=False)
    except Timeout:
        raise Unavailable(f"Another clv schedule is running on {workspace.root}. Stop that one first.") from None
    with held:
        yield
