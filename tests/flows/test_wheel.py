"""The built wheel and an install from git, away from the checkout."""

import json
import os
import re
import sys
import sysconfig
from pathlib import Path

import httpx
import pandas as pd
import pytest

from tests.flows.command import execute, write_small_shop
from tests.flows.installing import INSTALLED_PACKAGES, add_own_packages, copy_source, raw_lines
from tests.flows.services import eventually
from tests.flows.stack import IMAGE_VARIABLES, WORKDIR, local_stack
from tests.public_data import ROOT

pytestmark = pytest.mark.slow

MANUAL = (ROOT / "docs" / "install.md").read_text(encoding="utf-8")


def build_wheel(folder):
    copy_source(folder)
    execute([sys.executable, "-m", "build", "--wheel", "--no-isolation"], folder)


def commit_source(folder):
    copy_source(folder)
    git = ["git", "-c", "user.name=Test", "-c", "user.email=test@example.com"]
    for command in (["init"], ["add", "."], ["commit", "--message", "Add the source"]):
        execute([*git, *command], folder, {"GIT_CONFIG_GLOBAL": os.devnull})
    return f"git+{folder.as_uri()}"


def install(section, home, address=""):
    """By the lines under that heading in the manual. Dependencies and the build backend are this environment's."""
    lines = re.search(rf"^## {section}$.*?^```text\n(.*?)^```", MANUAL, re.M | re.S)[1]
    create, *others = re.sub(r"git\+https://[^\s\"]+", address, lines).splitlines()
    # pip reads PIP_NO_BUILD_ISOLATION as whether to isolate.
    variables = {"PIP_NO_INDEX": "1", "PIP_NO_DEPS": "1", "PIP_IGNORE_INSTALLED": "1", "PIP_NO_BUILD_ISOLATION": "0"}
    variables |= {"HOME": str(home), "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])}
    execute(["bash", "-ec", create], home, variables)
    environment = home / "clv-env"
    python = environment / "bin" / "python"
    # The setuptools that comes with a new environment is too old to build with, and would hide the borrowed one.
    execute([python, "-m", "pip", "uninstall", "--yes", "setuptools"], home)
    # The borrowed folder's own .pth files are not run, so the checkout's editable install stays out of sight.
    packages = Path(sysconfig.get_path("purelib", vars={"base": environment}))
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    execute(["bash", "-ec", "\n".join(others)], home, variables)
    locate = f"from importlib.util import find_spec\nfor name in {INSTALLED_PACKAGES}: print(find_spec(name).origin)"
    found = execute([python, "-c", locate], environment).stdout.splitlines()
    assert found == [str(packages / name / "__init__.py") for name in INSTALLED_PACKAGES]
    return python


@pytest.fixture(scope="module", autouse=True)
def no_python_path():
    """A checkout on the caller's PYTHONPATH would hide the install that is being tested."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("PYTHONPATH", raising=False)
        yield


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    build_wheel(folder)
    return install("From a wheel", folder)


@pytest.fixture(scope="module")
def python_from_git(tmp_path_factory):
    folder = tmp_path_factory.mktemp("git")
    return install("From git", folder, commit_source(folder / "source"))


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    """The wheel's tests keep their kernels where the image does, so that they are compiled once."""
    return tmp_path_factory.mktemp("root")


@pytest.mark.parametrize("installed", ["python", "python_from_git"], ids=["wheel", "git"])
def test_an_install_runs_in_a_project_with_its_own_flows_on_the_python_path(installed, request, root, tmp_path):
    python = request.getfixturevalue(installed)
    add_own_packages(tmp_path)
    write_small_shop(tmp_path / "orders.csv", customers=300)

    kernels = {"NUMBA_CACHE_DIR": f"{root}{IMAGE_VARIABLES['NUMBA_CACHE_DIR']}"}
    command = [python.with_name("clv"), "run", "orders.csv", "--models", "nbd"]
    assert raw_lines(execute(command, tmp_path, kernels | {"PYTHONPATH": "."})) == []

    table = pd.read_parquet(tmp_path / "clv-workspace" / "current" / "customers.parquet")
    assert len(table) == 300
    assert (table["clv"] > 0).all()
    assert (tmp_path / "clv-workspace" / "current" / "report.html").is_file()


def test_a_worker_of_the_compose_stack_runs_both_deployments_from_the_wheel(python, root, monkeypatch):
    names = ("POSTGRES_PASSWORD", "MLFLOW_DB_PASSWORD", "PREFECT_DB_PASSWORD", "PREFECT_PASSWORD")
    passwords = {name: f"it's/a@s3cret {number}" for number, name in enumerate(names)}
    monkeypatch.setenv("CLV_MODELS", "nbd")
    # The shop's orders end in 2023, and the production settings refuse old ones.
    monkeypatch.setenv("CLV_CHECKS_MAX_AGE_DAYS", "100000")

    with local_stack(root, python, passwords) as (stack, postgres):
        # Otherwise a test at 03:00 would meet a scheduled run.
        deployments = root / "etc" / "clv" / "prefect.yaml"
        deployments.write_text(re.sub(r"( +)(timezone: .*)", r"\1\2\n\1active: false", deployments.read_text()))
        write_small_shop(root / "orders" / "orders.csv", customers=300)
        servers = {name: stack.start(name) for name in ("mlflow", "prefect")}
        for name, server in servers.items():
            stack.await_health(name, server)
        worker = stack.start("worker")
        stack.await_health("worker", worker)

        address = stack.variables("worker")["PREFECT_API_URL"]
        assert httpx.post(f"{address}/flows/filter", trust_env=False, timeout=120).status_code == 401
        login = ("admin", passwords["PREFECT_PASSWORD"])
        with httpx.Client(base_url=address, auth=login, trust_env=False, timeout=120) as api:
            eventually(lambda: api.get("/work_pools/clv").is_success, worker)
            stack.run("deploy")
            add_own_packages(Path(stack.local(WORKDIR)))
            records = []
            current = Path(stack.variables("worker")["CLV_WORKSPACE"]) / "current"
            for name in ("clv-retrain/retrain", "clv-score/score"):
                state = run_deployment(api, name, worker)
                assert state["type"] == "COMPLETED", f"{state}\n{worker.log.read_text()}"
                records.append(json.loads((current / "run.json").read_text()))

        table = pd.read_parquet(current / "customers.parquet")
        assert len(table) == 300
        assert (table["clv"] > 0).all()
        assert records[0]["release"] != records[1]["release"]
        assert records[0]["settings"]["selection"]["holdout"] == "26w"
        assert postgres.execute("SELECT name, alias, version FROM registered_model_aliases", "mlflow") == [
            ("clv", "champion", 1)
        ]
        assert postgres.execute("SELECT count(*) FROM flow_run WHERE state_type = 'COMPLETED'", "prefect") == [(2,)]
        assert list((root / "var" / "lib" / "mlflow").rglob("MLmodel"))
        assert not list(current.parent.glob("mlflow*"))
        assert [log.name for log in root.glob("*.log") if "s3cret" in log.read_text()] == []


def run_deployment(api, name, worker):
    deployment = api.get(f"/deployments/name/{name}").raise_for_status().json()
    assert deployment["global_concurrency_limit"] is None
    assert len(deployment["schedules"]) == 1
    run = api.post(f"/deployments/{deployment['id']}/create_flow_run", json={}).raise_for_status().json()

    def final_state():
        state = api.get(f"/flow_runs/{run['id']}").raise_for_status().json()["state"]
        return state if state["type"] not in ("SCHEDULED", "PENDING", "RUNNING") else None

    return eventually(final_state, worker)
