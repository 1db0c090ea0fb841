"""Prefect's server and all that runs are killed in the middle of a run, and started again."""

import re
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack

import psutil
import pytest
import yaml

from tests.flows.command import CLV, execute, write_small_shop
from tests.flows.outages import Api, alerts_about, cut_the_power, stalling_source, statuses_in_mlflow
from tests.flows.services import background, eventually, free_port, prefect_server
from tests.flows.webhook import webhook
from tests.public_data import ROOT, skip_outside_ci

pytestmark = pytest.mark.slow

FIRST_RELEASE = "55ff9d9"
PREFECT = [sys.executable, "-m", "prefect"]
QUICK = {"CLV_MODELS": "nbd", "CLV_REPORT_ENABLED": "false", "no_proxy": "*"}


@pytest.fixture
def first_release(tmp_path):
    command, code = ["git", "archive", FIRST_RELEASE], tmp_path / "first-release"
    archive = shutil.which("git") and subprocess.run(command, cwd=ROOT, capture_output=True).stdout
    if not archive:
        skip_outside_ci(f"git cannot give the released commit {FIRST_RELEASE}; clone the repository with its history")
    code.mkdir()
    subprocess.run(["tar", "-x"], cwd=code, input=archive, check=True)
    return code


def deploy(code, folder, variables, without=()):
    """Without the schedules, or a test at 03:00 would meet a scheduled run."""
    document = yaml.safe_load((code / "deploy" / "prefect.yaml").read_text())
    for deployment in document["deployments"]:
        for key in ("schedules", *without):
            del deployment[key]
    (folder / "prefect.yaml").write_text(yaml.safe_dump(document))
    execute([*PREFECT, "--no-prompt", "deploy", "--all"], folder, variables)


def test_a_work_pool_goes_on_after_a_reboot(tmp_path, first_release):
    """The deployments are the first release's. So is the code of the retraining that dies, and keeps its slot."""
    port, workspace = free_port(), tmp_path / "clv-workspace"
    api = Api(f"http://127.0.0.1:{port}/api")
    with ExitStack() as stack:
        hook = stack.enter_context(webhook())
        source = stack.enter_context(stalling_source(write_small_shop(tmp_path / "orders.csv")))
        variables = QUICK | {
            "PATH": f"{CLV.parent}:/usr/bin:/bin",
            "PREFECT_API_URL": api.url,
            "PREFECT_HOME": str(tmp_path / "client"),
            "PREFECT_WORKER_QUERY_SECONDS": "1",
            "ORDERS_URL": source.url,
            "CLV_NOTIFY_WEBHOOK": hook.url,
        }

        def start_server():
            server = stack.enter_context(prefect_server(tmp_path, port))
            server.ready()
            return server

        def start_worker():
            command = [*PREFECT, "worker", "start", "--pool=clv", "--type=process", "--install-policy=never"]
            return stack.enter_context(background(command, tmp_path, tmp_path / "worker.log", variables))

        server = start_server()
        worker = start_worker()
        eventually(lambda: api.post("/work_pools/filter"), worker)
        deploy(first_release, tmp_path, variables)
        retrain, score = (api.get(f"/deployments/name/clv-{kind}/{kind}")["id"] for kind in ("retrain", "score"))

        reading = api.start(retrain, job_variables={"env": {"PYTHONPATH": str(first_release)}})
        eventually(lambda: source.asked.is_set() and "RUNNING" in api.tasks(reading).values(), worker)
        waiting = api.start(score)
        eventually(lambda: list(workspace.glob(f".runs/{waiting}.*.run")), worker)
        assert api.end_of(api.start(score), worker)["name"] == "Skipped"
        assert [api.state(run)["type"] for run in (reading, waiting)] == ["RUNNING", "RUNNING"]
        assert hook.calls == []

        cut_the_power(server, worker)
        source.flowing.set()
        start_server()
        worker = start_worker()

        assert "concurrency limit reached" in api.end_of(api.start(retrain), worker)["message"]
        assert "champion" in api.end_of(api.start(score), worker)["message"]
        assert [api.state(run)["type"] for run in (reading, waiting)] == ["CRASHED", "CRASHED"]
        assert set(api.tasks(reading).values()) == {"CRASHED"}
        assert statuses_in_mlflow(workspace)[reading] == "KILLED"

        assert api.end_of(api.start(retrain), worker)["type"] == "COMPLETED", worker.log.read_text()
        assert (workspace / "current" / "customers.parquet").is_file()
        for run, kind in ((reading, "retrain"), (waiting, "score")):
            (alert,) = alerts_about(hook, run)
            assert alert["flow"] == kind
            assert "did not finish" in alert["text"]

        # With both deployments blocked no code of ours runs, and deploying them without the limit has to free them.
        for deployment in (retrain, score):
            api.start(deployment, state={"type": "PENDING"})
        deploy(first_release, tmp_path, variables, without=["concurrency_limit"])
        for deployment in (retrain, score):
            assert api.state(api.start(deployment, state={"type": "PENDING"}))["type"] == "PENDING"


def test_a_schedule_reports_runs_killed_alone_or_by_a_reboot_and_ends_one_that_hangs(tmp_path):
    workspace = tmp_path / "clv-workspace"
    with ExitStack() as stack:
        hook = stack.enter_context(webhook())
        source = stack.enter_context(stalling_source(write_small_shop(tmp_path / "orders.csv")))

        def start_schedule(**more):
            command = [CLV, "schedule", source.url, "--cron", "0 3 29 2 *"]
            variables = QUICK | {"CLV_NOTIFY_WEBHOOK": hook.url} | more
            schedule = stack.enter_context(background(command, tmp_path, tmp_path / "schedule.log", variables))
            found = eventually(lambda: re.search(r"Prefect  (http\S+)", schedule.log.read_text()), schedule)
            return schedule, Api(f"{found[1]}/api")

        schedule, api = start_schedule()
        (retrain,) = (each["id"] for each in api.post("/deployments/filter") if each["schedules"])

        def start_reading():
            source.asked.clear()
            run = api.start(retrain)
            eventually(lambda: source.asked.is_set() and "RUNNING" in api.tasks(run).values(), schedule)
            return run

        alone = start_reading()
        children = psutil.Process(schedule.process.pid).children()
        next(child for child in children if "scheduled_run" in " ".join(child.cmdline())).kill()
        eventually(lambda: "retrain crashed with signal 9" in schedule.log.read_text(), schedule)
        assert {api.state(alone)["type"], *api.tasks(alone).values()} == {"CRASHED"}
        assert statuses_in_mlflow(workspace) == {alone: "KILLED"}

        killed = start_reading()
        claimed = api.start(retrain, state={"type": "PENDING"})
        cut_the_power(schedule)

        schedule, api = start_schedule(CLV_RUN_LIMIT_MINUTES="0.1")
        eventually(lambda: alerts_about(hook, killed) and alerts_about(hook, claimed), schedule)
        assert [api.state(run)["type"] for run in (killed, claimed)] == ["CRASHED", "CRASHED"]
        assert set(api.tasks(killed).values()) == {"CRASHED"}
        assert statuses_in_mlflow(workspace) == {alone: "KILLED", killed: "KILLED"}

        hanging = api.start(retrain)
        eventually(lambda: "retrain failed with status 1" in schedule.log.read_text(), schedule)
        assert api.state(hanging)["type"] == "FAILED"
        assert "run.limit_minutes" in api.state(hanging)["message"]
        assert "time limit of 0.1 minutes" in alerts_about(hook, hanging)[0]["text"]
        assert "RUNNING" not in statuses_in_mlflow(workspace).values()
        assert sorted(call.body["flow_run_id"] for call in hook.calls) == sorted([alone, killed, claimed, hanging])

        schedule.process.send_signal(signal.SIGTERM)
        assert schedule.process.wait(300) == 0
        assert "Traceback" not in schedule.log.read_text()
