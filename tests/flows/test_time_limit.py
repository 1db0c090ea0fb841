"""A run's time limit, against each way in which work can hang."""

import sys
import time

import pytest

from flows.settings import load_settings
from flows.supervision.time_limit import OutOfTime, time_limit
from tests.flows.command import execute, write_small_shop
from tests.flows.outages import Api, statuses_in_mlflow
from tests.flows.webhook import webhook


@pytest.mark.parametrize(
    ("given", "by_hand", "unattended"),
    [([], 0, 1440), (["run.limit_minutes=90"], 90, 90), (["run.limit_minutes=0"], 0, 0)],
)
def test_only_an_unattended_run_has_a_limit_unless_one_is_set(given, by_hand, unattended):
    run = load_settings(assignments=given, environ={}).run
    assert (run.limit_for(unattended=False), run.limit_for(unattended=True)) == (by_hand, unattended)


def test_work_that_ends_in_time_keeps_its_own_error():
    with pytest.raises(KeyError), time_limit(600, "late", pytest.fail):
        raise KeyError


def test_a_wait_is_interrupted_past_handlers_of_ordinary_errors():
    with pytest.raises(OutOfTime, match="late"), time_limit(0.05, "late", pytest.fail):
        try:
            time.sleep(600)
        except Exception:
            time.sleep(600)


HANGS = """
import ctypes, threading, time
from concurrent.futures import ThreadPoolExecutor
from flows.supervision import time_limit as limits

def limited(work):
    try:
        with limits.time_limit(0.5, "late", lambda: print("last words", flush=True)):
            work()
    except limits.OutOfTime as error:
        print(error)

def loop():
    while True:
        time.sleep(0.01)

def wait_for_a_thread():
    with ThreadPoolExecutor() as pool:
        pool.submit(time.sleep, 500).result()

def keep_the_interpreter():
    import signal
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR2])
    ctypes.PyDLL(None).sleep(500)
"""


def test_a_flow_outside_the_main_thread_is_interrupted(tmp_path):
    script = HANGS + "threading.Thread(target=limited, args=(loop,)).start()"
    assert execute([sys.executable, "-c", script], tmp_path).stdout == "late\n"


def test_work_that_does_not_give_way_ends_the_process_after_its_last_words(tmp_path):
    script = HANGS + "limits._GRACE_SECONDS = 0.1; limited(wait_for_a_thread)"
    assert execute([sys.executable, "-c", script], tmp_path, status=1).stdout == "last words\n"


def test_work_that_keeps_every_thread_from_running_ends_the_process_too(tmp_path):
    script = HANGS + "limits._GRACE_SECONDS = limits._REPORT_SECONDS = 0.5; limited(keep_the_interpreter)"
    assert "keep_the_interpreter" in execute([sys.executable, "-c", script], tmp_path, status=1).stderr


# The clock is put forward once the fit hangs, so that the test does not depend on how soon that is.
A_FIT_HANGS = """
import threading, time
from clvmodels.selection import procedure
from flows.retraining import retrain
from flows.supervision import time_limit

hanging, wait = threading.Event(), threading.Event.wait

def hang(*arguments, **options):
    hanging.set()
    time.sleep(900)

threading.Event.wait = lambda self, timeout=None: not wait(hanging) if timeout == 777 * 60 else wait(self, timeout)
procedure.try_model, time_limit._GRACE_SECONDS = hang, 3
retrain("orders.csv")
"""


@pytest.mark.slow
def test_a_fit_that_hangs_is_ended_and_reported_everywhere(servers, tmp_path):
    write_small_shop(tmp_path / "orders.csv")
    variables = {name: value for name, value in servers.items() if name.startswith("PREFECT")}
    with webhook() as hook:
        variables |= {"CLV_RUN_LIMIT_MINUTES": "777", "CLV_MODELS": "nbd", "CLV_NOTIFY_WEBHOOK": hook.url}
        execute([sys.executable, "-c", A_FIT_HANGS], tmp_path, variables | {"no_proxy": "*"}, status=1)

    (alert,) = (call.body for call in hook.calls)
    api, run = Api(servers["PREFECT_API_URL"]), alert["flow_run_id"]
    assert "time limit of 777 minutes" in alert["text"]
    assert api.state(run)["type"] == "FAILED"
    assert statuses_in_mlflow(tmp_path / "clv-workspace") == {run: "KILLED"}
    assert not (tmp_path / "clv-workspace" / "current").exists()
