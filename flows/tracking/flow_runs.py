"""What MLflow knows of a workspace's flow runs. It is all that names those that Prefect has no tag for."""

from dataclasses import dataclass
from datetime import UTC, datetime

from mlflow import MlflowClient

FLOW_RUN_TAG = "prefect.flow_run_id"


@dataclass(frozen=True)
class Ending:
    status: str
    time: datetime | None


def endings_of(client: MlflowClient, experiment_id: str, owner: str) -> dict[str, Ending]:
    """By the id of Prefect's flow run. Of one that was tried again, the last attempt counts."""
    endings, token = {}, None
    while True:
        page = client.search_runs(
            [experiment_id], f"tags.`clv.workspace` = '{owner}'", order_by=["start_time ASC"], page_token=token
        )
        for run in page:
            if flow_run := run.data.tags.get(FLOW_RUN_TAG):
                ended = datetime.fromtimestamp(run.info.end_time / 1000, UTC) if run.info.end_time else None
                endings[flow_run] = Ending(run.info.status, ended)
        if not (token := page.token):
            return endings
