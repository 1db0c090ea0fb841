"""A workspace's two deployments in Prefect, and the runs that Prefect has made due."""

import hashlib
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from uuid import UUID

import httpx
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import DeploymentScheduleCreate
from prefect.client.schemas.responses import SetStateStatus
from prefect.client.schemas.schedules import CronSchedule
from prefect.exceptions import ObjectNotFound
from prefect.states import Cancelled, Pending

from flows.runtime.journal import progress
from flows.scheduling.timetable import Timetable
from flows.supervision.flow_runs import FLOW_NAMES

# Prefect stores a deployment's parameters as given, so the orders and the settings go to each run by a pipe instead.
_NO_PARAMETERS = {"title": "Parameters", "type": "object", "properties": {}, "additionalProperties": False}


@dataclass(frozen=True)
class Due:
    kind: str
    flow_run: UUID
    skipped: int


@dataclass(frozen=True)
class Deployments:
    client: SyncPrefectClient
    kinds: dict[UUID, str]

    def claim(self) -> Due | None:
        """The newest due run of the kind that has waited longest. It stands for the older ones, which are skipped."""
        now = datetime.now(UTC)
        due = self.client.get_scheduled_flow_runs_for_deployments(list(self.kinds), scheduled_before=now)
        due.sort(key=lambda run: run.expected_start_time or now)
        if not due or (deployment := due[0].deployment_id) is None:
            return None
        *older, newest = (run.id for run in due if run.deployment_id == deployment)
        for run in older:
            self.client.set_flow_run_state(run, Cancelled(name="Skipped", message="A later run was due as well."))
        if self.client.set_flow_run_state(newest, Pending()).status != SetStateStatus.ACCEPT:
            return None
        return Due(self.kinds[deployment], newest, len(older))


@contextmanager
def deployed(client: SyncPrefectClient, timetable: Timetable, model: str, workspace: Path) -> Iterator[Deployments]:
    """Paused on the way out, so that runs do not gather while nothing is there to start them."""
    place = f"{socket.gethostname()}:{workspace}"
    # Several workspaces may share a server, and none may take another's runs.
    name = f"{model}-{hashlib.sha256(place.encode(errors='replace')).hexdigest()[:8]}"
    kinds: dict[UUID, str] = {}
    try:
        for kind, flow in FLOW_NAMES.items():
            crons = (
                [CronSchedule(cron=timetable.crons[kind], timezone=timetable.timezone)]
                if kind in timetable.crons
                else []
            )
            deployment = client.create_deployment(
                client.create_flow_from_name(flow),
                name,
                description=f"Run by `clv schedule` on `{place}`, with the orders and settings it was started with.",
                schedules=[DeploymentScheduleCreate(schedule=cron, active=True) for cron in crons],
                parameter_openapi_schema=_NO_PARAMETERS,
                enforce_parameter_schema=True,
                paused=False,
            )
            kinds[deployment] = kind
        yield Deployments(client, kinds)
    finally:
        try:
            for deployment in kinds:
                client.pause_deployment(deployment)
        except (httpx.HTTPError, ObjectNotFound) as error:
            progress.warning(f'The deployments "{name}" could not be paused ({type(error).__name__}).')
