"""The image that docker/Dockerfile builds, run as its own user."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import pytest

from tests.flows.image import Buildah, memory_with_room
from tests.flows.installing import raw_lines
from tests.flows.stack import WORKDIR
from tests.public_data import ROOT

pytestmark = pytest.mark.slow

IMPORT_ALL = """
import importlib, pkgutil
for name in ("clvmodels", "validation", "flows"):
    for module in pkgutil.walk_packages(importlib.import_module(name).__path__, name + "."):
        # MLflow runs this one as a script.
        if module.name != "flows.tracking.served_model":
            importlib.import_module(module.name)
import apprise, asyncpg, psycopg, python_calamine, s3fs, prefect.workers.process
"""

FETCH_PAGES = """
import subprocess, urllib.request
with subprocess.Popen(["clv", "ui", "--no-browser"], stdout=subprocess.PIPE, text=True) as ui:
    try:
        for _ in range(2):
            name, address = ui.stdout.readline().split()
            page = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address, timeout=120).read()
            assert b"<script" in page, page
            print(name)
    finally:
        ui.terminate()
"""


@pytest.fixture(scope="module")
def buildah():
    with TemporaryDirectory(prefix="clv-image-", dir=memory_with_room()) as folder:
        yield Buildah(Path(folder))


@pytest.fixture(scope="module")
def container(buildah):
    buildah.make_base()
    return buildah.build()


@pytest.fixture(scope="module")
def files(buildah, container):
    return Path(buildah("mount", container).stdout.strip())


@pytest.fixture(scope="module")
def prepared(files):
    """What the image comes with."""
    return set((files / "var" / "cache" / "clv" / "numba").rglob("*"))


@pytest.fixture(scope="module")
def main_job(buildah, container, prepared):
    buildah("copy", "--chmod", "644", container, ROOT / "examples" / "orders.csv", "/tmp/orders.csv")
    return buildah("run", container, "--", "clv", "run", "/tmp/orders.csv")


def test_the_installation_stays_small(files):
    size = sum(path.lstat().st_size for path in (files / "opt" / "clv").rglob("*"))
    assert size < 1.15e9


def test_the_default_run_publishes_as_an_ordinary_user(main_job, files):
    workspace = files / WORKDIR.lstrip("/") / "clv-workspace"
    current = workspace / "current"
    table = pd.read_parquet(current / "customers.parquet")
    assert len(table) == pd.read_csv(ROOT / "examples" / "orders.csv")["customer_id"].nunique()
    assert (table["clv"] > 0).all()
    assert (current / "report.html").stat().st_uid == 10001
    # Only this model loads OpenMP.
    assert "fit boosted_activity" in json.loads((current / "run.json").read_text())["seconds"]


def test_the_first_run_finds_its_kernels_and_empty_databases_ready(main_job, files, prepared):
    assert {".nbc", ".db"} <= {path.suffix for path in prepared}
    assert set((files / "var" / "cache" / "clv" / "numba").rglob("*")) == prepared


def test_the_run_prints_no_raw_warning(main_job):
    assert raw_lines(main_job) == []


def test_what_the_run_does_not_need_can_still_be_imported(buildah, container):
    buildah("run", container, "--", "python", "-c", IMPORT_ALL)


def test_an_image_built_on_this_one_has_pip_and_a_consistent_environment(buildah, container):
    buildah("run", container, "--", "/opt/clv/bin/pip", "check")


def test_both_servers_start_and_have_their_pages(buildah, container, main_job):
    assert buildah("run", container, "--", "python", "-c", FETCH_PAGES).stdout.split() == ["MLflow", "Prefect"]
