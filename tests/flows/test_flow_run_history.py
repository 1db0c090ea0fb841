"""On a shared Prefect server, a workspace closes and deletes its own runs, and touches no others."""

import json
import sys

import pytest

from tests.flows.command import execute
from tests.flows.outages import Api
from tests.flows.services import eventually
from tests.flows.webhook import webhook
from tests.public_data import ROOT

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def seen(servers, tmp_path_factory):
    folder = tmp_path_factory.mktemp("histories")
    variables = {name: value for name, value in servers.items() if name.startswith("PREFECT")}
    with webhook() as hook:
        variables |= {"HOOK": hook.url, "PYTHONPATH": str(ROOT), "no_proxy": "*"}
        execute([sys.executable, "-m", "tests.flows.histories"], folder, variables)
    seen = json.loads((folder / "seen.json").read_text())
    names = {run: name for name, run in seen["ids"].items()}
    dead = [names.get(call.body["flow_run_id"]) for call in hook.calls if "did not finish" in call.body["text"]]
    return seen | {"reported dead": dead}


@pytest.mark.parametrize("moment", ["by default", "much later", "experiment"])
def test_nothing_is_deleted_by_default_or_before_its_time_or_by_an_experiment(seen, moment):
    assert None not in seen[moment].values()


def test_pruning_leaves_the_runs_of_others_and_those_that_have_not_ended(seen):
    assert {name for name, state in seen["pruning"].items() if state} == {
        "another workspace's",
        "another workspace's, by our deployment",
        "untagged and unknown",
        "another deployment's",
        "with other settings",
        "another flow's",
        "starting elsewhere",
        "running elsewhere",
        "waiting",
        "pruning",
    }


def test_the_tasks_and_logs_of_a_deleted_run_go_with_it(seen, servers):
    api = Api(servers["PREFECT_API_URL"])

    def left_of(name):
        of_run = {"flow_run_id": {"any_": [seen["ids"][name]]}}
        return api.post("/logs/filter", logs=of_run) + api.post("/task_runs/filter", task_runs=of_run)

    assert left_of("another workspace's")
    eventually(lambda: not left_of("ours, by hand") and not left_of("with a stray task"), seconds=120)


def test_runs_that_may_be_alive_are_left_running(seen):
    assert [seen["by default"][name] for name in ("starting", "ending")] == ["PENDING", "RUNNING"]
    later = [seen["much later"][name] for name in ("starting elsewhere", "running elsewhere", "waiting")]
    assert later == ["PENDING", "RUNNING", "RUNNING"]


def test_what_was_never_heard_of_again_is_closed_in_the_end(seen):
    assert [seen["much later"][name] for name in ("starting", "ending")] == ["CRASHED", "COMPLETED"]
    assert seen["stray task"] == "CRASHED"


def test_each_death_is_announced_once_and_a_cancellation_never(seen):
    assert seen["reported dead"] == ["crashed under a worker", "starting"]


def test_without_a_concurrency_limit_scheduled_runs_still_form_no_queue(seen):
    """The run by hand goes ahead, and fails for want of a champion."""
    assert seen["while the last is going"] == {"scheduled": "Skipped", "by hand": "Failed"}
