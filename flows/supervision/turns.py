"""One run of a work pool's deployment at a time, with no queue, by a lock that a reboot cannot leave taken.

Prefect's own concurrency limit keeps a slot in its database, and the lease that would free it in memory. A server that
restarts during a run forgets the lease, and cancels every later run.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from prefect import get_run_logger
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import GlobalConcurrencyLimitUpdate
from prefect.client.schemas.objects import ConcurrencyLimitStrategy, FlowRun
from prefect.client.schemas.responses import DeploymentResponse
from prefect.exceptions import Abort
from prefect.states import Cancelled

from flows.supervision.flow_runs import PREFECT_ERRORS
from flows.supervision.roster import Roster

_SKIPPED = "The last run of this deployment is still going."


@contextmanager
def taking_turn(client: SyncPrefectClient, run: FlowRun, roster: Roster) -> Iterator[None]:
    """A run that may not go is cancelled in Prefect, and `Abort` tells the engine to leave it at that."""
    if run.deployment_id is None:
        yield
        return
    with roster.turn_of(run.deployment_id) as first:
        # `clv schedule` has no pool, and starts one run at a time itself.
        if run.work_pool_name is not None:
            slot = _only_slot(client.read_deployment(run.deployment_id))
            if not first and (run.auto_scheduled or slot):
                client.set_flow_run_state(run.id, Cancelled(name="Skipped", message=_SKIPPED), force=True)
                raise Abort(_SKIPPED)
            if slot:
                _hand_back(client, slot)
        yield


def _only_slot(deployment: DeploymentResponse) -> str | None:
    """The name of the deployment's limit, if it asks for just what the lock gives. Any other is left to Prefect."""
    limit, options = deployment.global_concurrency_limit, deployment.concurrency_options
    cancels = options is not None and options.collision_strategy == ConcurrencyLimitStrategy.CANCEL_NEW
    return limit.name if limit is not None and limit.limit == 1 and cancels else None


def _hand_back(client: SyncPrefectClient, slot: str) -> None:
    try:
        client.update_global_concurrency_limit(slot, GlobalConcurrencyLimitUpdate(active_slots=0))
    except PREFECT_ERRORS as error:
        get_run_logger().warning(
            f"This run keeps its deployment's slot ({type(error).__name__}), so a restart of Prefect could block the "
            "deployment. Deploy it again without a concurrency limit."
        )
