"""The services of docker/compose.yaml as local processes: its commands and variables, with our paths and ports."""

import os
import re
import shlex
import shutil
import subprocess
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import yaml

from tests.flows.command import execute
from tests.flows.services import background, eventually, free_port
from tests.postgres import postgres_binaries, postgres_server
from tests.public_data import ROOT

DOCKER = ROOT / "docker"
COMPOSE = yaml.safe_load((DOCKER / "compose.yaml").read_text())
SERVICES = COMPOSE["services"]
DOCKERFILE = (DOCKER / "Dockerfile").read_text().replace("\\\n", " ")
FINAL_STAGE = DOCKERFILE.rpartition("\nFROM ")[2]
IMAGE_VARIABLES = dict(pair.split("=", 1) for pair in shlex.split(re.search(r"^ENV (.*)", FINAL_STAGE, re.M)[1]))
WORKDIR = re.search(r"^WORKDIR (.*)", FINAL_STAGE, re.M)[1]

INTERPOLATION = re.compile(r"\$\{(\w+):([?-])([^}]*)\}")
_LOCAL = re.compile(
    r"0\.0\.0\.0|(?:postgres|mlflow|prefect)(?=:\d)|\b(?:5432|5000|4200|8080)\b|(?:/var/\w+/|/etc/clv|^/orders)"
)


@dataclass(frozen=True)
class Stack:
    root: Path
    """Stands for / in every container."""
    python: Path
    binaries: Path
    ports: dict
    dotenv: dict
    running: ExitStack

    def local(self, text):
        def replacement(found):
            return f"{self.root}{found[0]}" if found[0].startswith("/") else self.ports.get(found[0], "127.0.0.1")

        text = INTERPOLATION.sub(lambda found: f"\0{found[1]}\0" if found[2] == "?" else found[3], text)
        return re.sub(r"\0(\w+)\0", lambda found: self.dotenv[found[1]], _LOCAL.sub(replacement, text))

    def variables(self, service):
        given = IMAGE_VARIABLES | SERVICES[service]["environment"]
        path = os.pathsep.join([str(self.python.parent), str(self.binaries), os.defpath])
        return {name: self.local(value) for name, value in given.items()} | {"PATH": path, "no_proxy": "127.0.0.1"}

    def command(self, words):
        program, *arguments = map(self.local, words)
        # The environment borrows its libraries, and so lacks their scripts.
        return [self.python, "-P", "-m", program, *arguments] if program in SERVICES else [program, *arguments]

    def run(self, service, words=None):
        words = words or SERVICES[service]["command"]
        return execute(self.command(words), self.local(WORKDIR), self.variables(service))

    def start(self, service):
        command, log = self.command(SERVICES[service]["command"]), self.root / f"{service}.log"
        return self.running.enter_context(background(command, self.local(WORKDIR), log, self.variables(service)))

    def await_health(self, service, *processes):
        check = self.command(SERVICES[service]["healthcheck"]["test"][1:])
        variables = os.environ | self.variables(service)
        eventually(lambda: subprocess.run(check, env=variables, capture_output=True).returncode == 0, *processes)


@contextmanager
def local_stack(root, python, dotenv):
    """With PostgreSQL up and its databases made. The other services are the caller's to start."""
    binaries = postgres_binaries()
    for folder in (WORKDIR, "/var/lib/mlflow", "/var/cache/clv", "/orders"):
        Path(f"{root}{folder}").mkdir(parents=True, exist_ok=True)
    shutil.copytree(ROOT / "deploy", root / "etc" / "clv")
    with ExitStack() as running:
        postgres = running.enter_context(postgres_server())
        ports = {"5432": str(postgres.port)} | {port: free_port() for port in ("5000", "4200", "8080")}
        stack = Stack(root, python, binaries, ports, dotenv, running)
        stack.await_health("postgres")
        script = ["psql", "--no-psqlrc", "--set=ON_ERROR_STOP=1", "--file", DOCKER / "databases.sql"]
        execute([*script, postgres.url()], root, stack.variables("postgres"))
        yield stack, postgres
