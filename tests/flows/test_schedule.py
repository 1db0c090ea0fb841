"""`clv schedule` and `clv ui`, with the servers that they start."""

import json
import re
import signal
from datetime import UTC, datetime, timedelta

import httpx
import pandas as pd
import pytest

from flows.errors import SettingsError
from flows.scheduling.timetable import Timetable
from tests.flows.command import CLV, add_own_flows_package, clv, write_small_shop
from tests.flows.services import background, eventually
from tests.flows.webhook import TOKEN, webhook

pytestmark = pytest.mark.slow

# The sixth field is seconds. A run takes longer than this, so runs fall due while another is going.
OFTEN = "* * * * * */3"


@pytest.mark.parametrize("cron", ["", "daily", "61 * * * *", "* * * *", "0 0 30 2 *"])
def test_a_cron_expression_that_never_fires_is_refused(cron):
    with pytest.raises(SettingsError, match=r"^--score-cron"):
        Timetable.checked("0 3 * * 1", cron, "UTC")


def test_the_timetable_follows_the_zone():
    """India is 5:30 ahead of UTC all year."""
    runs = [at.astimezone(UTC) for at in Timetable.checked("0 3 * * 1", None, "Asia/Kolkata").upcoming("retrain")]
    assert [f"{at:%w %H:%M}" for at in runs] == ["0 21:30"] * 3
    assert timedelta(0) < runs[0] - datetime.now(UTC) <= timedelta(weeks=1)


def test_a_bad_cron_and_a_bad_zone_exit_2(tmp_path):
    result = clv("schedule", "orders.csv", "--cron", "weekly", "--timezone", "Paris", folder=tmp_path, status=2)
    assert '--cron: "weekly"' in result.stderr
    assert "Europe/Paris" in result.stderr


def test_ui_does_not_invent_a_workspace(tmp_path):
    assert "no workspace" in clv("ui", "--no-browser", folder=tmp_path, status=2).stderr
    assert not list(tmp_path.iterdir())


def printed(command, pattern, times=1):
    def found():
        matches = re.findall(pattern, command.log.read_text())
        return matches if len(matches) >= times else None

    return eventually(found, command)


def get(address):
    return httpx.get(address, trust_env=False, timeout=120, follow_redirects=True).raise_for_status()


def listed(prefect, what):
    return httpx.post(f"{prefect}/api/{what}/filter", json={}, trust_env=False, timeout=120).raise_for_status().json()


def test_a_schedule_publishes_again_and_again_and_shares_its_server(tmp_path):
    shop, workspace = tmp_path / "shop", tmp_path / "shop" / "clv-workspace"
    shop.mkdir()
    add_own_flows_package(shop)
    orders = write_small_shop(shop / "orders.csv")
    command = [CLV, "schedule", "orders.csv", "--cron", OFTEN, "--timezone", "Asia/Tokyo", "--models", "nbd"]
    command += ["--score-cron", "* * * * * */30"]

    with (
        webhook() as hook,
        background(
            [*command, "--set", f"notify.webhook={hook.url}"], shop, tmp_path / "schedule.log", {"no_proxy": "*"}
        ) as schedule,
    ):
        (prefect,) = printed(schedule, r"Prefect  (http://127\.0\.0\.1:\d+)")
        assert "Another clv schedule" in clv(*command[1:], folder=shop, status=1).stderr

        first, second = printed(schedule, r"JST  retrain finished\. Release (\S+) is live", times=2)[:2]
        scored = printed(schedule, r"score finished\. Release (\S+) is live")[0]
        assert len({first, second, scored}) == 3
        for release in (first, second, scored):
            assert len(pd.read_parquet(workspace / "releases" / release / "customers.parquet")) == 300
        records = [json.loads((workspace / "releases" / each / "run.json").read_text()) for each in (first, second)]
        assert [int(record["model_version"]) for record in records] == [1, 2]

        orders.unlink()
        # A scoring that fell due before the first champion has failed already.
        printed(schedule, "failed with status", times=schedule.log.read_text().count("failed with status") + 1)
        live = (workspace / "current").resolve()
        assert any("orders.csv" in call.body["text"] for call in hook.calls)

        with background([CLV, "ui", "--no-browser"], shop, tmp_path / "ui.log") as ui:
            assert printed(ui, r"Prefect  (\S+)") == [prefect]
            (mlflow,) = printed(ui, r"MLflow   (http://127\.0\.0\.1:\d+)")
            assert all("<html" in get(address).text.lower() for address in (mlflow, prefect))
            run = get(f"{mlflow}/api/2.0/mlflow/runs/get?run_id={records[0]['run_id']}").json()["run"]
            assert run["info"]["status"] == "FINISHED"
            assert get(f"{mlflow}/get-artifact?path=model.json&run_uuid={records[0]['run_id']}").json()

            schedule.process.send_signal(signal.SIGTERM)
            assert schedule.process.wait(300) == 0, schedule.log.read_text()
            assert [deployment["paused"] for deployment in listed(prefect, "deployments")] == [True, True]
            runs = listed(prefect, "flow_runs")
            assert "Skipped" in {each["state_name"] for each in runs}
            assert not {"RUNNING", "PENDING"} & {each["state_type"] for each in runs}
            started = [each for each in runs if each["start_time"] and each["end_time"]]
            moments = [
                pd.Timestamp(each[edge])
                for each in sorted(started, key=lambda each: each["start_time"])
                for edge in ("start_time", "end_time")
            ]
            assert moments == sorted(moments), "two runs overlapped"

            ui.process.send_signal(signal.SIGINT)
            assert ui.process.wait(300) == 0, ui.log.read_text()

    for address in (mlflow, prefect):
        with pytest.raises(httpx.ConnectError):
            get(address)
    assert (workspace / "current").resolve() == live
    log = schedule.log.read_text()
    assert "Next retrain runs" in log
    assert "Traceback" not in log
    kept = [schedule.log, *(path for path in workspace.rglob("*") if path.is_file())]
    assert [path for path in kept if TOKEN.encode() in path.read_bytes()] == []
