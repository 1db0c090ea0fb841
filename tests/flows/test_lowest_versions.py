"""The main job on the lowest versions that pyproject.toml declares, in an environment that has no pip."""

import shutil
import sys

import pandas as pd
import pytest

from tests.flows.command import execute, write_small_shop
from tests.flows.installing import LOWEST_PINS, copy_source, raw_lines
from tests.public_data import ROOT, skip_outside_ci

pytestmark = pytest.mark.slow

# A checkout on the caller's path would hide the install, and each start would be slow without bytecode.
VARIABLES = {"PYTHONPATH": "", "PYTHONDONTWRITEBYTECODE": ""}


@pytest.fixture(scope="module")
def clv(tmp_path_factory):
    if sys.version_info[:2] != (3, 11):
        skip_outside_ci("The lowest versions are those for Python 3.11")
    folder = tmp_path_factory.mktemp("lowest")
    environment, uv = folder / "environment", [sys.executable, "-m", "uv"]
    copy_source(folder / "source")
    execute([*uv, "venv", "--python", sys.executable, environment], folder)
    pinned = ["--constraint", LOWEST_PINS, "--build-constraint", ROOT / "requirements.txt"]
    execute([*uv, "pip", "install", "--python", environment, *pinned, "./source[postgres,s3]"], folder)
    yield environment / "bin" / "clv"
    shutil.rmtree(environment)


def test_the_default_run_and_scoring_work_and_print_no_raw_warning(clv, tmp_path):
    write_small_shop(tmp_path / "orders.csv", customers=300)
    for command in (["run"], ["score", "--dask", "local"]):
        result = execute([clv, *command, "orders.csv"], tmp_path, VARIABLES)
        assert raw_lines(result) == []
        table = pd.read_parquet(tmp_path / "clv-workspace" / "current" / "customers.parquet")
        assert len(table) == 300
        assert (table["clv"] > 0).all()
    assert len(list((tmp_path / "clv-workspace" / "releases").iterdir())) == 2
