"""A source that hangs, a power cut, and what Prefect and MLflow then say."""

import sqlite3
import threading
import time
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import httpx
import psutil

from tests.flows.services import eventually

ENDED = ("COMPLETED", "FAILED", "CRASHED", "CANCELLED")


@contextmanager
def stalling_source(path):
    """Serves the file on loopback, but keeps every request waiting until `flowing` is set."""
    asked, flowing = threading.Event(), threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_HEAD(self):
            asked.set()
            flowing.wait()
            with suppress(OSError):
                self.send_response(200)
                self.send_header("Content-Length", str(path.stat().st_size))
                self.end_headers()

        def do_GET(self):
            self.do_HEAD()
            with suppress(OSError):
                self.wfile.write(path.read_bytes())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield SimpleNamespace(
                url=f"http://127.0.0.1:{server.server_port}/{path.name}", asked=asked, flowing=flowing
            )
        finally:
            flowing.set()
            server.shutdown()


def cut_the_power(*started):
    """Kills these processes and all that they started. They are frozen first, so that none sees another die."""
    roots = [psutil.Process(each.process.pid) for each in started]
    everything = [*roots, *(child for root in roots for child in root.children(recursive=True))]
    for act in (psutil.Process.suspend, psutil.Process.kill):
        for process in everything:
            with suppress(psutil.NoSuchProcess):
                act(process)
    eventually(lambda: all(map(_is_gone, everything)))


def _is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE and process.num_threads() <= 1
    except psutil.NoSuchProcess:
        return True


@dataclass(frozen=True)
class Api:
    """Prefect's REST API."""

    url: str

    def get(self, path):
        return self._ask("GET", path)

    def post(self, path, **body):
        return self._ask("POST", path, json=body)

    def _ask(self, method, path, **options):
        """The server answers 503 while its SQLite file is locked, and Prefect's own client then asks again."""
        for _ in range(20):
            response = httpx.request(method, self.url + path, trust_env=False, timeout=120, **options)
            if response.status_code != httpx.codes.SERVICE_UNAVAILABLE:
                break
            time.sleep(0.5)
        return response.raise_for_status().json()

    def start(self, deployment, **options):
        return self.post(f"/deployments/{deployment}/create_flow_run", **options)["id"]

    def state(self, run):
        return self.get(f"/flow_runs/{run}")["state"]

    def end_of(self, run, *running):
        eventually(lambda: self.state(run)["type"] in ENDED, *running)
        return self.state(run)

    def tasks(self, run):
        found = self.post("/task_runs/filter", flow_runs={"id": {"any_": [run]}})
        return {task["name"]: task["state_type"] for task in found}


def statuses_in_mlflow(workspace):
    """By the id of the flow run."""
    query = "select value, status from runs join tags using (run_uuid) where key = 'prefect.flow_run_id'"
    with closing(sqlite3.connect(workspace / "mlflow.db", timeout=60)) as connection:
        return dict(connection.execute(query))


def alerts_about(hook, run):
    return [call.body for call in hook.calls if call.body["flow_run_id"] == run and call.body["status"] == "failed"]
