"""A script that gives a Prefect server a history of runs, has real runs go through it, and notes what is left.

The runs are scorings without a champion, which fail as soon as they have the workspace.
"""

import json
import os
import time
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from uuid import uuid4

import flows  # noqa: F401  (switches telemetry off before the libraries load)

# isort: split
from prefect import flow, get_client, task
from prefect.exceptions import Abort
from prefect.states import Cancelled, Completed, Crashed, Pending, Running

from flows.errors import Unavailable
from flows.publishing.session import open_session
from flows.runtime.prefect_internals import run_as
from flows.scoring import rescore
from flows.settings import Settings
from flows.supervision import dead_runs
from flows.supervision.roster import Roster
from tests.flows.outages import Api

API, CLIENT, RUNS = Api(os.environ["PREFECT_API_URL"]), get_client(sync_client=True), {}


def settings(workspace="ours", **run):
    return Settings(run={"workspace": workspace, **run}, notify={"webhook": os.environ["HOOK"]})


def score(name, workspace="ours", deployment=None, **run):
    created = (
        CLIENT.create_flow_run_from_deployment(deployment, state=Pending())
        if deployment
        else CLIENT.create_flow_run(rescore, state=Pending())
    )
    RUNS[name] = str(created.id)
    with suppress(Unavailable):
        run_as(rescore, created, {"orders": "orders.csv", "settings": settings(workspace, **run)})


def earlier(name, state, deployment=None, in_mlflow=None, of=rescore, tags=(), **parameters):
    """A run that no code of today's took part in."""
    created = (
        CLIENT.create_flow_run_from_deployment(deployment, state=state, parameters=parameters, tags=tags)
        if deployment
        else CLIENT.create_flow_run(of, state=state, tags=tags)
    )
    RUNS[name] = str(created.id)
    if in_mlflow:
        with open_session(settings()) as session:
            mlflow, marks = (
                session.production.client,
                {"clv.workspace": session.owner, "prefect.flow_run_id": RUNS[name]},
            )
            mlflow.set_terminated(mlflow.create_run(session.experiment_id, tags=marks).info.run_id, in_mlflow)
    return created.id


def states():
    found = {
        run["id"]: run["state_type"]
        for run in API.post("/flow_runs/filter", flow_runs={"id": {"any_": [*RUNS.values()]}})
    }
    return {name: found.get(run) for name, run in RUNS.items()}


def while_the_last_is_going(roster):
    """How a scheduled run and one started by hand end, on a work pool's deployment that has no concurrency limit."""
    pool = API.post("/work_pools/", name=uuid4().hex, type="process")["name"]
    deployment = API.post(
        "/deployments/",
        name=pool,
        flow_id=str(CLIENT.create_flow(rescore)),
        work_pool_name=pool,
        schedules=[{"schedule": {"cron": "0 3 1 * *"}, "active": True}],
    )["id"]
    API.post(f"/deployments/{deployment}/schedule")
    scheduled = API.post("/flow_runs/filter", deployments={"id": {"any_": [deployment]}})[0]["id"]
    runs = {"scheduled": scheduled, "by hand": API.start(deployment)}
    with roster.turn_of(deployment):
        for run in runs.values():
            CLIENT.set_flow_run_state(run, Pending(), force=True)
            with suppress(Abort, Unavailable):
                run_as(rescore, CLIENT.read_flow_run(run), {"orders": "orders.csv", "settings": settings()})
    return {name: API.state(run)["name"] for name, run in runs.items()}


def main():
    ours, theirs = (CLIENT.create_deployment(CLIENT.create_flow(rescore), uuid4().hex) for _ in range(2))
    score("ours, by hand")
    score("ours, deployed", deployment=ours)
    score("another workspace's", workspace="theirs")
    score("another workspace's, by our deployment", workspace="theirs", deployment=ours)
    tags = API.get(f"/flow_runs/{RUNS['ours, by hand']}")["tags"]
    earlier("skipped", Cancelled(), ours)
    earlier("untagged", Completed(), in_mlflow="FINISHED")
    earlier("untagged and unknown", Completed())
    earlier("another deployment's", Completed(), theirs)
    earlier("with other settings", Completed(), ours, settings={"run": {"workspace": "elsewhere"}})
    earlier("another flow's", Completed(), of=flow(lambda: None, name="mine"), tags=tags)
    earlier("starting", Pending(), ours)
    earlier("starting elsewhere", Pending(), theirs)
    earlier("running elsewhere", Running())
    earlier("ending", Running(), in_mlflow="FINISHED")
    late = CLIENT.create_task_run(task(lambda: None), earlier("with a stray task", Crashed(), tags=tags), "0")

    with open_session(settings()) as session:
        roster = Roster.of(session.production.workspace)
    for name, state in (("cancelled", Cancelled()), ("crashed under a worker", Crashed())):
        with suppress(SystemExit), roster.attending(earlier(name, state, tags=tags), "score"):
            raise SystemExit

    seen = {}
    with roster.attending(earlier("waiting", Running(), tags=tags), "score"):
        score("by default", deployment=ours)
        seen["by default"] = states()
        dead_runs._TO_START = dead_runs._TO_REPORT = timedelta(0)
        score("much later", deployment=ours, keep_flow_runs_days=1)
        seen["much later"] = states()
        seen["stray task"] = CLIENT.read_task_run(late.id).state_type.value
        time.sleep(0.1)
        score("experiment", deployment=ours, keep_flow_runs_days=1e-6, experiment=True)
        seen["experiment"] = states()
        time.sleep(0.1)
        score("pruning", deployment=ours, keep_flow_runs_days=1e-6)
        seen["pruning"] = states()
    seen["while the last is going"] = while_the_last_is_going(roster)
    Path("seen.json").write_text(json.dumps(seen | {"ids": RUNS}))


if __name__ == "__main__":
    main()
