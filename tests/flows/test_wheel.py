"""The built wheel, away from the checkout."""

import shutil
import sys
import sysconfig
import venv
from pathlib import Path

import pandas as pd

from tests.flows.command import add_own_flows_package, execute, write_small_shop
from tests.public_data import ROOT


def build_wheel(folder):
    for package in ("clvmodels", "validation", "flows"):
        shutil.copytree(ROOT / package, folder / package, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, folder)
    execute([sys.executable, "-m", "build", "--wheel", "--no-isolation"], folder)
    return next((folder / "dist").glob("*.whl"))


def install(wheel, environment):
    venv.create(environment, symlinks=True)
    python = environment / "bin" / "python"
    installer = [sys.executable, "-m", "uv", "pip", "install", "--offline", "--no-cache", "--no-deps"]
    execute([*installer, "--python", python, wheel], environment)
    # The borrowed folder's own .pth files are not run, so the checkout's editable install stays out of sight.
    packages = Path(sysconfig.get_path("purelib", vars={"base": environment}))
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    return python


def test_the_wheel_runs_from_a_folder_that_has_its_own_flows_package(tmp_path):
    environment, shop = tmp_path / "environment", tmp_path / "shop"
    python = install(build_wheel(tmp_path / "source"), environment)
    assert execute([python, "-c", "import flows; print(flows.__file__)"], tmp_path).stdout.startswith(str(environment))
    shop.mkdir()
    add_own_flows_package(shop)
    write_small_shop(shop / "orders.csv", customers=300)

    execute([environment / "bin" / "clv", "run", "orders.csv", "--models", "nbd"], shop)

    table = pd.read_parquet(shop / "clv-workspace" / "current" / "customers.parquet")
    assert len(table) == 300
    assert (table["clv"] > 0).all()
