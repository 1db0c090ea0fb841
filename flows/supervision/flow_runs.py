"""Finding our flows' runs in Prefect, and ending them there."""

from collections.abc import Callable
from datetime import datetime
from typing import Any, TypeVar
from uuid import UUID

import httpx
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas import filters
from prefect.client.schemas.objects import FlowRun, State, StateType
from prefect.client.schemas.sorting import FlowRunSort, TaskRunSort
from prefect.exceptions import ObjectNotFound
from prefect.states import Cancelled, Crashed

FLOW_NAMES = {"retrain": "clv-retrain", "score": "clv-score"}
PREFECT_ERRORS = (httpx.HTTPError, ObjectNotFound)
UNDER_WAY = (StateType.PENDING, StateType.RUNNING, StateType.CANCELLING)
UNSUCCESSFUL = (StateType.FAILED, StateType.CRASHED, StateType.CANCELLED)

_TAG = "clv-workspace:"

T = TypeVar("T")


def claim(client: SyncPrefectClient, run: FlowRun, owner: str) -> None:
    """Tag the run as this workspace's, since several may share a server."""
    client.update_flow_run(run.id, tags=[*(tag for tag in run.tags if not tag.startswith(_TAG)), _TAG + owner])


def owner_of(run: FlowRun) -> str | None:
    """None for a run that never reached a workspace, or is from a release that wrote no tag."""
    return next((tag.removeprefix(_TAG) for tag in run.tags if tag.startswith(_TAG)), None)


def runs_of(
    client: SyncPrefectClient, kind: str, states: tuple[StateType, ...], due_before: datetime | None = None
) -> list[FlowRun]:
    flow = filters.FlowFilter(name=filters.FlowFilterName(any_=[FLOW_NAMES[kind]]))
    wanted = filters.FlowRunFilter(
        state=_in(states),
        expected_start_time=filters.FlowRunFilterExpectedStartTime.model_validate({"before_": due_before}),
    )
    return _all(
        lambda offset: client.read_flow_runs(
            flow_filter=flow, flow_run_filter=wanted, sort=FlowRunSort.ID_DESC, offset=offset
        )
    )


def end_run(client: SyncPrefectClient, flow_run: UUID, state: State[Any]) -> None:
    """With its unfinished tasks. This also frees the run's slot in its deployment's concurrency limit."""
    end_tasks(client, flow_run, cancelled=state.is_cancelled())
    client.set_flow_run_state(flow_run, state, force=True)


def end_tasks(client: SyncPrefectClient, flow_run: UUID, cancelled: bool = False) -> None:
    _end_tasks(client, filters.FlowRunFilter(id=filters.FlowRunFilterId(any_=[flow_run])), cancelled)


def end_stray_tasks(client: SyncPrefectClient, owner: str, ended_before: datetime) -> None:
    """Tasks reach Prefect through a queue, so one can appear as running after its run was closed."""
    over = filters.FlowRunFilter(
        tags=filters.FlowRunFilterTags(all_=[_TAG + owner]),
        state=_in(UNSUCCESSFUL),
        end_time=filters.FlowRunFilterEndTime.model_validate({"before_": ended_before}),
    )
    _end_tasks(client, over, cancelled=False)


def _end_tasks(client: SyncPrefectClient, flow_runs: filters.FlowRunFilter, cancelled: bool) -> None:
    unfinished = filters.TaskRunFilter(
        state=filters.TaskRunFilterState(type=filters.TaskRunFilterStateType(any_=list(UNDER_WAY)))
    )
    message = "Its flow run ended first."
    for task in _all(
        lambda offset: client.read_task_runs(
            flow_run_filter=flow_runs, task_run_filter=unfinished, sort=TaskRunSort.ID_DESC, offset=offset
        )
    ):
        state: State[Any] = Cancelled(message=message) if cancelled else Crashed(message=message)
        client.set_task_run_state(task.id, state, force=True)


def _in(states: tuple[StateType, ...]) -> filters.FlowRunFilterState:
    return filters.FlowRunFilterState(type=filters.FlowRunFilterStateType(any_=list(states)))


def _all(page_from: Callable[[int], list[T]]) -> list[T]:
    """The server chooses the size of a page."""
    found: list[T] = []
    while page := page_from(len(found)):
        found += page
    return found
