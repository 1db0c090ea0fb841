"""docker/compose.yaml as Compose itself reads it, which needs no engine."""

import json
import shutil
import subprocess

import pytest

from tests.flows.command import execute
from tests.flows.stack import DOCKER
from tests.public_data import ROOT, skip_outside_ci

PASSWORDS = ("POSTGRES_PASSWORD", "MLFLOW_DB_PASSWORD", "PREFECT_DB_PASSWORD", "PREFECT_PASSWORD")
REQUIRED = (*PASSWORDS, "ORDERS_FOLDER")


@pytest.fixture(scope="module")
def compose():
    for command in (["docker", "compose"], ["docker-compose"]):
        if shutil.which(command[0]):
            version = subprocess.run([*command, "version", "--short"], capture_output=True, text=True)
            if version.returncode == 0 and not version.stdout.startswith("1."):
                return command
    return skip_outside_ci("Docker Compose 2 or later is not installed; it comes with Docker, or from conda-forge")


@pytest.fixture
def resolve(compose, tmp_path, monkeypatch):
    """Fills in a copy of .env.example, as the manual says to."""
    for name in (*REQUIRED, "ORDERS_URL"):
        monkeypatch.delenv(name, raising=False)

    def resolved(*, without=None, status=0):
        values = {name: name.lower() for name in PASSWORDS} | {"ORDERS_FOLDER": str(tmp_path), without: ""}
        lines = (DOCKER / ".env.example").read_text().splitlines()
        (tmp_path / ".env").write_text("\n".join(line + values.get(line.removesuffix("="), "") for line in lines))
        return execute([*compose, "--env-file", tmp_path / ".env", "config", "--format", "json"], DOCKER, status=status)

    return resolved


def test_compose_accepts_the_file_without_a_warning(resolve, tmp_path):
    result = resolve()
    services = json.loads(result.stdout)["services"]
    assert result.stderr == ""
    assert services["mlflow"]["build"] == {"context": str(ROOT), "dockerfile": "docker/Dockerfile"}
    worker = services["worker"]
    mounts = {mount["target"]: mount["source"] for mount in worker["volumes"] if mount.get("read_only")}
    assert mounts == {"/etc/clv": str(ROOT / "deploy"), "/orders": str(tmp_path)}
    assert worker["environment"]["ORDERS_URL"] == "/orders"
    assert worker["environment"]["PREFECT_API_AUTH_STRING"] == "admin:prefect_password"
    assert services["prefect"]["environment"]["PREFECT_SERVER_API_AUTH_STRING"] == "admin:prefect_password"


@pytest.mark.parametrize("name", REQUIRED)
def test_compose_names_a_value_that_was_left_empty(resolve, name):
    assert f"{name} is missing a value: set it in .env" in resolve(without=name, status=1).stderr
