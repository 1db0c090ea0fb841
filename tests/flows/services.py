"""Real Prefect and MLflow servers on loopback, started by their own commands."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx


@dataclass(frozen=True)
class Service:
    process: subprocess.Popen
    url: str
    health: str
    log: Path

    def ready(self):
        deadline = time.monotonic() + 300
        while self.process.poll() is None and time.monotonic() < deadline:
            with suppress(httpx.TransportError):
                if httpx.get(self.url + self.health, trust_env=False).is_success:
                    return self.url
            time.sleep(0.2)
        raise RuntimeError(f"{self.process.args} did not start:\n{self.log.read_text()}")


def prefect_server(folder):
    variables = {"PREFECT_HOME": str(folder / "prefect"), "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false"}
    return _service(folder, ["prefect", "server", "start", "--no-ui"], "/api/health", variables)


def mlflow_server(folder):
    command = ["mlflow", "server", "--workers", "1", "--backend-store-uri", f"sqlite:///{folder / 'mlflow.db'}"]
    return _service(folder, command, "/health", {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"})


@contextmanager
def closed_port():
    """An address on loopback that is held, and refuses every connection."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"


@contextmanager
def _service(folder, command, health, variables):
    with closed_port() as address:
        port = address.split(":")[1]
    log = folder / f"{command[0]}.log"
    with log.open("wb") as output:
        process = subprocess.Popen(
            [sys.executable, "-m", *command, "--host", "127.0.0.1", "--port", port],
            cwd=folder,
            env=os.environ | variables,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
    try:
        yield Service(process, f"http://{address}", health, log)
    finally:
        # The group holds the server's workers too, and nothing in their folder is kept.
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
