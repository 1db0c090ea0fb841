"""What docker/ promises, as far as its text can show. test_image.py and test_wheel.py run it."""

import re
import sys
from pathlib import Path

import pytest

from flows.runtime.environment import switch_off_telemetry
from flows.settings import load_settings
from tests.flows.command import execute
from tests.flows.stack import (
    COMPOSE,
    DOCKER,
    DOCKERFILE,
    FINAL_STAGE,
    IMAGE_VARIABLES,
    INTERPOLATION,
    SERVICES,
    WORKDIR,
)
from tests.public_data import ROOT

OWNED = re.search(r"install -d -o clv -g clv (.*)", FINAL_STAGE)[1].split()


def test_the_dockerfile_passes_hadolint():
    hadolint = Path(sys.executable).with_name("hadolint")
    assert execute([hadolint, "--failure-threshold", "style", "Dockerfile"], DOCKER).stdout == ""


def test_the_image_is_slim_pinned_and_not_root():
    (image,) = set(re.findall(r"^FROM (\S+)", DOCKERFILE, re.M)) - set(re.findall(r" AS (\w+)$", DOCKERFILE, re.M))
    assert re.fullmatch(r"python:3\.\d+\.\d+-slim-\w+", image)
    assert re.fullmatch(r"postgres:\d+\.\d+-\w+", SERVICES["postgres"]["image"])
    assert "--constraint requirements.txt" in DOCKERFILE
    # pip refuses a constraint that has extras.
    assert not re.search(r"^[\w.-]+\[", (ROOT / "requirements.txt").read_text(), re.M)
    assert re.findall(r"^USER (\d+)", FINAL_STAGE, re.M) == re.findall(r"--uid ([1-9]\d+)", FINAL_STAGE) != []
    assert not any("user" in service or "privileged" in service for service in SERVICES.values())


def test_the_image_can_write_wherever_it_has_to():
    caches = [IMAGE_VARIABLES[name] for name in ("NUMBA_CACHE_DIR", "PREFECT_HOME")]
    mounts = [volume.split(":")[1] for name in ("mlflow", "worker") for volume in SERVICES[name]["volumes"][:1]]
    for path in (WORKDIR, SERVICES["worker"]["environment"]["CLV_WORKSPACE"], *caches, *mounts):
        assert any(Path(path).is_relative_to(folder) for folder in OWNED), path


def test_the_build_sees_what_it_copies_and_nothing_else():
    copied = {name for line in re.findall(r"^COPY (?!--)(.*)", DOCKERFILE, re.M) for name in line.split()[:-1]}
    rules = [line for line in (ROOT / ".dockerignore").read_text().splitlines() if not line.startswith("#")]
    assert rules[0] == "*"
    assert {rule[1:] for rule in rules if rule.startswith("!")} == copied
    assert all((ROOT / name).exists() for name in copied)


def test_the_servers_in_the_image_send_no_telemetry(monkeypatch):
    monkeypatch.setattr("os.environ", expected := {})
    switch_off_telemetry()
    assert expected.items() <= IMAGE_VARIABLES.items()


@pytest.mark.parametrize("name", ["postgres", "mlflow", "prefect", "worker"])
def test_a_service_has_a_health_check_and_restarts(name):
    assert SERVICES[name]["healthcheck"]["test"][0] == "CMD"
    assert SERVICES[name]["restart"] == "unless-stopped"


def test_services_wait_for_health_and_listen_on_loopback_only():
    for service in SERVICES.values():
        assert "network_mode" not in service
        for needed, how in service.get("depends_on", {}).items():
            assert how == {"condition": "service_healthy"}
            assert "healthcheck" in SERVICES[needed]
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert ports == ["127.0.0.1:5000:5000", "127.0.0.1:4200:4200"]


def test_mlflow_answers_to_the_name_that_the_worker_calls_it():
    allowed = SERVICES["mlflow"]["environment"]["MLFLOW_SERVER_ALLOWED_HOSTS"].split(",")
    assert SERVICES["worker"]["environment"]["MLFLOW_TRACKING_URI"].removeprefix("http://") in allowed


def test_every_volume_is_declared_or_is_read_only():
    mounts = [volume for service in SERVICES.values() for volume in service.get("volumes", [])]
    assert {mount.split(":")[0] for mount in mounts if not mount.endswith(":ro")} == set(COMPOSE["volumes"])
    assert all((DOCKER / mount.split(":")[0]).exists() for mount in mounts if mount.startswith("."))


def test_no_password_is_built_in():
    variables = [pair for service in SERVICES.values() for pair in service["environment"].items()]
    secrets = [value for name, value in variables if re.search("PASSWORD|AUTH", name)]
    assert secrets
    assert all(re.fullmatch(r"(admin:)?\$\{\w+:\?[^}]+\}", value) for value in secrets)
    assert not any(re.search(r"://[^/@]*:[^/@]*@", value) for _, value in variables)
    example = dict(re.findall(r"^(\w+)=(.*)", (DOCKER / ".env.example").read_text(), re.M))
    assert example == {name: "" for name, _, _ in INTERPOLATION.findall((DOCKER / "compose.yaml").read_text())}


def test_the_production_settings_load_and_refuse_a_stale_export():
    assert load_settings(ROOT / "deploy" / "clv.toml").checks.max_age_days == 7
