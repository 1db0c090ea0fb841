"""`clv` and a worker's process, in a project that has a `flows` and a `validation` of its own."""

import os
import shlex
import sys

import pytest
import yaml

from tests.flows.command import clv, execute
from tests.flows.installing import add_own_packages
from tests.public_data import ROOT

ON_PATH = {"PYTHONPATH": "."}
FIRST = "from clv_pipeline.search_path import put_our_packages_first; put_our_packages_first()\n"


def add_plain_folders(folder):
    for name in ("flows", "validation"):
        (folder / name).mkdir()
        (folder / name / "etl.py").touch()


def add_modules(folder):
    for name in ("flows", "validation"):
        (folder / f"{name}.py").write_text("raise RuntimeError('the project has its own module')\n")


@pytest.mark.parametrize("add", [add_own_packages, add_plain_folders, add_modules])
def test_clv_works_with_the_project_on_the_python_path(add, tmp_path):
    add(tmp_path)
    clv("simulate", "shop.csv", "--customers", "20", folder=tmp_path, variables=ON_PATH)
    assert (tmp_path / "shop.csv").is_file()


def test_a_process_that_clv_starts_finds_our_flows_and_the_users_other_modules(tmp_path):
    add_own_packages(tmp_path)
    (tmp_path / "own_driver.py").touch()
    child = [sys.executable, "-P", "-c", "import own_driver, flows; print(flows.__file__)"]
    script = f"{FIRST}import own_driver, subprocess; subprocess.run({child}, check=True)"
    found = execute([sys.executable, "-P", "-c", script], tmp_path, ON_PATH).stdout.strip()
    assert (ROOT / "flows" / "__init__.py").samefile(found)


def test_the_search_path_is_left_alone_when_nothing_is_hidden(tmp_path):
    state = "(sys.path[:], os.environ['PYTHONPATH'])"
    script = f"import os, sys; before = {state}\n{FIRST}assert before == {state}"
    execute([sys.executable, "-P", "-c", script], tmp_path, ON_PATH)


@pytest.mark.parametrize("variables", [{}, ON_PATH], ids=["plain", "on the path"])
def test_a_workers_process_has_our_packages_before_prefect_looks_in_its_folder(variables, tmp_path):
    project, library = tmp_path / "project", tmp_path / "library"
    project.mkdir()
    add_own_packages(project)
    # In the place of the engine, what it does to load a flow. test_wheel.py has the real one.
    (library / "prefect").mkdir(parents=True)
    (library / "prefect" / "__init__.py").touch()
    (library / "prefect" / "engine.py").write_text(
        "import sys; sys.path.insert(0, '.'); import flows, validation; print('loaded')"
    )
    pool = yaml.safe_load((ROOT / "deploy" / "prefect.yaml").read_text())["definitions"]["work_pool"]
    _, *arguments = shlex.split(pool["job_variables"]["command"])
    path = {"PYTHONPATH": os.pathsep.join([str(library), *variables.values()])}
    assert execute([sys.executable, *arguments], project, path).stdout == "loaded\n"
