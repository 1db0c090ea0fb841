"""What the tests of installs share: a copy of the source, and what a run may print."""

import re
import shutil
import tomllib

from clv_pipeline.search_path import PACKAGES
from tests.public_data import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
LOWEST_PINS = ROOT / ".ci" / "requirements-lowest.txt"
INSTALLED_PACKAGES = (*PACKAGES, "clv_pipeline")

# Python's warnings, log records, tracebacks, progress bars, and what Prefect, GitPython and nanobind print by hand.
_RAW = re.compile(r"\wWarning|\b(INFO|WARNING|ERROR)\b|Traceback|it/s|Warning!|GIT_PYTHON|nanobind")


def raw_lines(result):
    return [line for line in (result.stdout + result.stderr).splitlines() if _RAW.search(line)]


def copy_source(folder):
    for package in INSTALLED_PACKAGES:
        shutil.copytree(ROOT / package, folder / package, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder)


def add_own_packages(folder):
    """A project's own folders of our names, which must never be mistaken for ours."""
    for name in ("flows", "validation"):
        (folder / name).mkdir()
        (folder / name / "__init__.py").write_text(f"raise RuntimeError('the project has its own {name} package')\n")
