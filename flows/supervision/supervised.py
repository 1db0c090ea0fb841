"""A flow run's hold on its workspace: on the roster, in its turn, within its time, and after those that died."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from uuid import UUID

from mlflow.exceptions import MlflowException
from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.objects import FlowRun
from prefect.runtime import flow_run
from prefect.states import Failed

from flows.notify import announce
from flows.publishing.lock import locked
from flows.publishing.session import Session, open_session
from flows.publishing.workspace import Workspace
from flows.runtime.journal import progress
from flows.settings import Settings
from flows.supervision.dead_runs import DeadRuns
from flows.supervision.flow_runs import PREFECT_ERRORS, claim, end_run
from flows.supervision.pruning import prune_flow_runs
from flows.supervision.roster import Roster
from flows.supervision.time_limit import time_limit
from flows.supervision.turns import taking_turn
from flows.tracking.runs import close_abandoned


@dataclass(frozen=True)
class Supervised:
    session: Session
    warnings: list[str]


@contextmanager
def supervised(kind: str, settings: Settings) -> Iterator[Supervised]:
    """`open_session` for a run. Outside a flow, Prefect has no run to look after, and it is nothing more."""
    with ExitStack() as stack:
        if flow_run.id is None:
            yield Supervised(stack.enter_context(open_session(settings)), [])
            return
        client = stack.enter_context(get_client(sync_client=True))
        run, workspace = client.read_flow_run(UUID(flow_run.id)), Workspace.open(settings.run.workspace)
        roster = Roster.of(workspace)
        stack.enter_context(taking_turn(client, run, roster))
        stack.enter_context(roster.attending(run.id, kind))
        # The wait for another run has a limit of its own, and does not count towards this one's.
        stack.enter_context(locked(workspace, settings.run.wait_minutes))

        opened: list[Session] = []
        if minutes := settings.run.limit_for(unattended=run.deployment_id is not None):
            message = (
                f"The run was stopped at its time limit of {minutes:g} minutes. "
                "If it needs longer, raise run.limit_minutes, or set it to 0 for no limit."
            )
            last_words = partial(_report_overrun, message, client, run, kind, settings, roster, opened)
            stack.enter_context(time_limit(minutes * 60, message, last_words))
        opened.append(session := stack.enter_context(open_session(settings)))
        yield Supervised(session, list(_tidy(client, session, run, settings)))


def _tidy(client: SyncPrefectClient, session: Session, run: FlowRun, settings: Settings) -> Iterator[str]:
    """Gives warnings. Trouble with the history of other runs is no reason to fail this one."""
    try:
        claim(client, run, session.owner)
        yield from DeadRuns(client, session, settings).close()
    except (*PREFECT_ERRORS, MlflowException) as error:
        yield f"Runs that died could not be marked in Prefect ({type(error).__name__}). The next run tries again."
    if settings.run.keep_flow_runs_days is None or settings.run.experiment:
        return
    try:
        if count := prune_flow_runs(client, session, run, settings.run.keep_flow_runs_days):
            progress.info(f"Old flow runs deleted from Prefect: {count:,}.")
    except (*PREFECT_ERRORS, MlflowException) as error:
        yield f"Old flow runs could not be deleted from Prefect ({type(error).__name__}). The next run tries again."


def _report_overrun(
    message: str,
    client: SyncPrefectClient,
    run: FlowRun,
    kind: str,
    settings: Settings,
    roster: Roster,
    opened: list[Session],
) -> None:
    """All that a run would record on its way out, for one whose process has to be ended. The alert goes first."""
    progress.warning(message)
    announce(settings, kind, "failed", [message], str(run.id))
    # A server may be what the run hangs on. The next run then finds this one on the roster, and marks it.
    with suppress(*PREFECT_ERRORS):
        end_run(client, run.id, Failed(message=message))
        roster.strike(run.id)
    for session in opened:
        close_abandoned(session.production.client, session.experiment_id, session.owner)
