"""Deleting a workspace's old flow runs from Prefect, which takes their tasks and logs with them."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import cache

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.exceptions import ObjectNotFound

from flows.publishing.session import Session
from flows.supervision.flow_runs import FLOW_NAMES, UNSUCCESSFUL, owner_of, runs_of
from flows.supervision.roster import Roster
from flows.tracking.flow_runs import Ending, endings_of


def prune_flow_runs(client: SyncPrefectClient, session: Session, current: FlowRun, days: float) -> int:
    """Deletes those that ended more than `days` ago and are known to be this workspace's, and gives their number."""
    cutoff = datetime.now(UTC) - timedelta(days=days)
    deployments = Roster.of(session.production.workspace).deployments()

    @cache
    def tracked() -> dict[str, Ending]:
        return endings_of(session.production.client, session.experiment_id, session.owner)

    def is_ours(run: FlowRun) -> bool:
        if (owner := owner_of(run)) is not None:
            return owner == session.owner
        # A run that was given other settings may have used another workspace.
        alike = run.parameters.get("settings") == current.parameters.get("settings")
        return (run.deployment_id in deployments and alike) or str(run.id) in tracked()

    old = [
        run.id
        for kind in FLOW_NAMES
        for run in runs_of(client, kind, (StateType.COMPLETED, *UNSUCCESSFUL), due_before=cutoff)
        # A run inside a flow of the user's is part of that flow's history.
        if run.parent_task_run_id is None and run.state is not None and run.state.timestamp < cutoff and is_ours(run)
    ]
    for flow_run in old:
        with suppress(ObjectNotFound):
            client.delete_flow_run(flow_run)
    return len(old)
