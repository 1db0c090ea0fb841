"""Passwords and a DataFrame's rows reach no record, and a failed run leaves its results."""

import base64
import json
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import httpx
import pytest

from flows.runtime.redaction import discreet_errors, for_the_record
from flows.settings import Settings
from tests.flows.command import clv, execute, write_small_shop

pytestmark = pytest.mark.slow

PASSWORD = "hunter2-xyzzy"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Serves /orders.csv to the user "me" with the password."""
    orders = write_small_shop(tmp_path_factory.mktemp("site") / "orders.csv").read_bytes()
    login = "Basic " + base64.b64encode(f"me:{PASSWORD}".encode()).decode()

    class Handler(BaseHTTPRequestHandler):
        def do_HEAD(self):
            status = 401 if self.headers["Authorization"] != login else 200 if "/orders.csv" in self.path else 404
            self.send_response(status)
            self.send_header("Content-Length", str(len(orders) if status == 200 else 0))
            self.end_headers()
            return status

        def do_GET(self):
            if self.do_HEAD() == 200:
                self.wfile.write(orders)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        host = f"127.0.0.1:{server.server_port}"
        yield SimpleNamespace(host=host, url=f"http://me:{PASSWORD}@{host}/orders.csv?token={PASSWORD}")
        server.shutdown()


def test_no_file_of_the_workspace_and_no_output_holds_the_password(site, tmp_path):
    """The workspace has the releases and the databases of MLflow and Prefect."""
    done = clv("run", site.url, "--models", "bg_nbd", folder=tmp_path)
    refused = clv("run", site.url.replace("me:", "you:"), folder=tmp_path, status=1)
    stale = clv(
        "run", "env:SHOP", "--set", "checks.max_age_days=1", folder=tmp_path, variables={"SHOP": site.url}, status=3
    )

    workspace = tmp_path / "clv-workspace"
    files = {path: path.read_bytes() for path in workspace.rglob("*") if path.is_file()}
    assert not [path for path, content in files.items() if PASSWORD.encode() in content]
    recorded = {path.name.removesuffix("-wal") for path, content in files.items() if site.host.encode() in content}
    assert recorded >= {"prefect.db", "mlflow.db", "run.json"}
    for result in (done, refused, stale):
        assert site.host in result.stderr
        assert PASSWORD not in result.stdout + result.stderr
        assert "Traceback" not in result.stderr

    kept = {path.name for path in (workspace / "current" / "validation").rglob("*")}
    assert kept >= {"orders.json", "summaries.json", "customers.json", "index.html", "customers.rows.html"}
    (failed,) = (workspace / "failed").glob("*/validation")
    assert str(failed) in stale.stderr
    assert "max_age_days" in json.loads((failed / "orders.json").read_text())["problems"][0]
    assert "max_age_days" in (failed / "docs" / "index.html").read_text()
    assert len(list((workspace / "mlflow-artifacts").rglob("validation/docs/index.html"))) == 2


FROM_PYTHON = """
import os
import pandas as pd
from flows.retraining import retrain
from flows.settings import Settings

settings = Settings(selection={"models": ["bg_nbd"]}, tracking={"experiment": "frame", "registered_model": "frame"})
frame = pd.read_csv("orders.csv", dtype={"customer_id": str})
frame["customer_id"] = "private-" + frame["customer_id"]
flow = retrain.with_options(name="from-python")
print(len(flow(frame, settings).customers()))
print(flow([os.environ["SHOP"].replace("me:", "you:"), frame], settings, return_state=True).type.value)
print(flow({"url": os.environ["SHOP"]}, settings, return_state=True).type.value)
"""


def test_from_python_prefect_stores_neither_rows_nor_passwords(site, servers, tmp_path):
    write_small_shop(tmp_path / "orders.csv")
    result = execute([sys.executable, "-c", FROM_PYTHON], tmp_path, servers | {"SHOP": site.url})
    assert [line for line in result.stdout.splitlines() if line.isalnum()] == ["300", "FAILED", "FAILED"]
    api = servers["PREFECT_API_URL"]
    named = {"flows": {"name": {"any_": ["from-python"]}}}
    runs = httpx.post(f"{api}/flow_runs/filter", json=named, trust_env=False)
    tasks = httpx.post(f"{api}/task_runs/filter", json=named, trust_env=False)
    ids = {"logs": {"flow_run_id": {"any_": [run["id"] for run in runs.json()]}}}
    logs = httpx.post(f"{api}/logs/filter", json=ids, trust_env=False)
    assert "<DataFrame of" in runs.text
    assert site.host in logs.text
    for text in (runs.text, tasks.text, logs.text, result.stderr):
        assert PASSWORD not in text
        assert "private-" not in text


def test_a_password_inside_a_query_is_not_recorded():
    query = f"select * from dblink('host=a password={PASSWORD}', 'x'), dblink('postgresql://me:{PASSWORD}@b/c', 'y')"
    recorded = for_the_record(Settings(input={"query": query}))["input"]["query"]
    assert recorded == "select * from dblink('host=a password=***', 'x'), dblink('postgresql://b/c', 'y')"


def test_an_unexpected_error_keeps_its_story_but_not_the_password():
    with pytest.raises(RuntimeError, match="KeyError: 'ftp://shop/orders'") as caught, discreet_errors():
        raise KeyError(f"ftp://me:{PASSWORD}@shop/orders")
    assert PASSWORD not in str(caught.value)
    assert caught.value.__suppress_context__
