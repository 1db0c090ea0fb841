"""`clv ui`: the pages of MLflow and Prefect for a workspace, on loopback."""

import os
import signal
import socket
import subprocess
import sys
import webbrowser
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from urllib.request import ProxyHandler, build_opener

from flows.cli.terminal import out, plain, showing_progress
from flows.errors import SettingsError, Unavailable
from flows.publishing.workspace import Workspace
from flows.runtime.journal import progress
from flows.runtime.prefect_api import prefect_api
from flows.runtime.stopping import Stop, stop_on_signals
from flows.settings import Settings
from validation.addresses import without_secrets

_STOP_SECONDS = 15


def show_pages(settings: Settings, browser: bool) -> None:
    if not settings.run.workspace.expanduser().is_dir():
        raise SettingsError([f"There is no workspace {settings.run.workspace}. Name one with --workspace."])
    workspace = Workspace.open(settings.run.workspace)
    with showing_progress(), ExitStack() as stack:
        progress.info("Starting MLflow and Prefect.")
        api = stack.enter_context(prefect_api(workspace.prefect_home, full=True))
        from flows.tracking.store import connect, tracking_uri

        mlflow, process = tracking_uri(workspace), None
        stop = stack.enter_context(stop_on_signals())
        if not mlflow.startswith(("http://", "https://", "databricks")):
            # Left to the server, a new store would keep its artifacts where no run could find them.
            connect(workspace, settings.tracking.experiment)
            mlflow, process = stack.enter_context(_mlflow_server(mlflow, workspace))
            while not _answers(mlflow) and _goes_on(process, workspace, stop):
                pass
        api.wait_until_ready()
        if stop.requested:
            return

        prefect = api.server.url if api.server else os.environ["PREFECT_API_URL"].rstrip("/").removesuffix("/api")
        for name, address in {"MLflow": without_secrets(mlflow), "Prefect": without_secrets(prefect)}.items():
            out.print(plain(f"{name:<8} {address}"))
            if browser and address.startswith("http"):
                webbrowser.open(address)
        if process is not None or api.server is not None:
            progress.info("Stop with Ctrl-C.")
            while _goes_on(process, workspace, stop):
                pass


def _goes_on(mlflow: subprocess.Popen[bytes] | None, workspace: Workspace, stop: Stop) -> bool:
    if mlflow is not None and mlflow.poll() is not None:
        raise Unavailable(f"The MLflow server has stopped. See {workspace.root / 'mlflow-ui.log'}.")
    return not stop.wait(0.5)


def _answers(address: str) -> bool:
    try:
        build_opener(ProxyHandler({})).open(f"{address}/health", timeout=2).close()
    except OSError:
        return False
    return True


@contextmanager
def _mlflow_server(store: str, workspace: Workspace) -> Iterator[tuple[str, subprocess.Popen[bytes]]]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    variables = {
        # A store's address may hold a password, which an argument would show in the list of processes.
        "MLFLOW_BACKEND_STORE_URI": store,
        "MLFLOW_REGISTRY_STORE_URI": os.environ.get("MLFLOW_REGISTRY_URI") or store,
        "MLFLOW_DEFAULT_ARTIFACT_ROOT": workspace.mlflow_artifacts.as_uri(),
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
        "PYTHONSAFEPATH": "1",
    }
    options = ["--host", "127.0.0.1", "--port", str(port), "--workers", "1", "--no-serve-artifacts"]
    with (workspace.root / "mlflow-ui.log").open("wb") as log:
        process = subprocess.Popen(
            [sys.executable, "-m", "mlflow", "server", *options],
            env=os.environ | variables,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
    try:
        yield f"http://127.0.0.1:{port}", process
    finally:
        # The command only launches the server, which is another process of its group.
        with suppress(ProcessLookupError, subprocess.TimeoutExpired):
            os.killpg(process.pid, signal.SIGTERM)
            process.wait(_STOP_SECONDS)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
