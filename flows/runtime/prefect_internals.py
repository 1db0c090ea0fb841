"""What we need of Prefect that has no public interface. Check these before allowing a newer Prefect.

Each imports Prefect only when called, since Prefect reads its address on import. `server_process.py`, which may import
nothing of ours, has one more: `create_app`, as `prefect server start` takes no open socket and has no quick mode.
"""

import asyncio
from collections.abc import Mapping
from datetime import datetime
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from prefect import Flow
    from prefect.client.schemas.objects import FlowRun


def run_as(flow: "Flow[..., Any]", flow_run: "FlowRun", arguments: Mapping[str, Any]) -> None:
    """Carry out a run that Prefect has scheduled. The public ways take their arguments from Prefect's database."""
    from prefect.flow_engine import run_flow

    run_flow(flow, flow_run, dict(arguments))


def send_queued_reports(seconds: float) -> None:
    """Left to themselves, logs and events are sent at exit, when a temporary server is gone."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=seconds)
    EventsWorker.drain_all(timeout=seconds)


def cron_dates(cron: str, timezone: str, start: datetime, count: int) -> list[datetime]:
    """As the server will read the expression. The client's class gives no dates, and accepts 30 February."""
    from prefect.server.schemas.schedules import CronSchedule

    return list(asyncio.run(CronSchedule(cron=cron, timezone=timezone).get_dates(count, start=start)))
