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


def prefect_server(folder, port=None):
    variables = {"PREFECT_HOME": str(folder / "prefect"), "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false"}
    return _service(folder, ["prefect", "server", "start", "--no-ui"], "/api/health", variables, port)


def mlflow_server(folder):
    command = ["mlflow", "server", "--workers", "1", "--backend-store-uri", f"sqlite:///{folder / 'mlflow.db'}"]
    return _service(folder, command, "/health", {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"})


@contextmanager
def closed_port():
    """An address on loopback that is held, and refuses every connection."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"


_GIVEN_PORTS = set()


def free_port():
    """Never one that was given before, whose server may not have bound it yet."""
    while True:
        with closed_port() as address:
            if (port := address.split(":")[1]) not in _GIVEN_PORTS:
                _GIVEN_PORTS.add(port)
                return port


def eventually(condition, *running, seconds=600):
    """The first true answer of `condition`. It fails, with their logs, if one of the `running` ends before that."""
    deadline = time.monotonic() + seconds
    while not (answer := condition()):
        alive = all(each.process.poll() is None for each in running)
        assert alive and time.monotonic() < deadline, "\n".join(each.log.read_text() for each in running)
        time.sleep(0.5)
    return answer


@dataclass(frozen=True)
class Background:
    process: subprocess.Popen
    log: Path


@contextmanager
def background(command, folder, log, variables=None):
    with log.open("wb") as output:
        process = subprocess.Popen(
            [str(part) for part in command],
            cwd=folder,
            env=os.environ | (variables or {}),
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
    try:
        yield Background(process, log)
    finally:
        # The group holds a server's workers too, and nothing in their folder is kept.
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@contextmanager
def _service(folder, command, health, variables, port=None):
    port, log = port or free_port(), folder / f"{command[0]}.log"
    arguments = [sys.executable, "-m", *command, "--host", "127.0.0.1", "--port", port]
    with background(arguments, folder, log, variables) as started:
        yield Service(started.process, f"http://127.0.0.1:{port}", health, log)
