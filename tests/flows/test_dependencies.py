"""What pyproject.toml declares, against what the source imports and what is pinned."""

import ast
import sys
from importlib.metadata import metadata, packages_distributions

import pytest
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name
from packaging.version import Version

from tests.flows.installing import INSTALLED_PACKAGES, LOWEST_PINS, PROJECT
from tests.public_data import ROOT

EXTRAS = PROJECT["optional-dependencies"]
DECLARED = {
    canonicalize_name(each.name): each.specifier
    for each in map(Requirement, [*PROJECT["dependencies"], *EXTRAS["postgres"], *EXTRAS["s3"]])
}
# Only a type checker imports the first, and pydantic fixes the version of the second.
NEED_NO_DECLARING = {"_typeshed", "pydantic_core"}


def pins(path):
    """Those that hold on the oldest Python."""
    oldest = {"python_version": "3.11", "python_full_version": "3.11.13"}
    return {
        each.name: Version(next(iter(each.specifier)).version)
        for each in map(Requirement, path.read_text().splitlines())
        if each.marker is None or each.marker.evaluate(oldest)
    }


def imported_by_the_source():
    for path in (path for package in INSTALLED_PACKAGES for path in (ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.level == 0:
                yield node.module.partition(".")[0]


def test_every_library_that_the_source_imports_is_declared():
    libraries = set(imported_by_the_source()) - {*sys.stdlib_module_names, *INSTALLED_PACKAGES, *NEED_NO_DECLARING}
    providers = packages_distributions()
    assert {name for name in libraries if not DECLARED.keys() & map(canonicalize_name, providers[name])} == set()


@pytest.mark.parametrize("name", ["prefect", "prefect-dask", "great-expectations"])
def test_a_library_whose_internals_we_use_is_held_to_the_tested_series(name):
    tested = pins(ROOT / "requirements.txt")[name]
    assert f"{tested.major}.{tested.minor + 1}" not in DECLARED[name]


def test_we_claim_no_python_that_a_dependency_refuses():
    claimed = list(SpecifierSet(PROJECT["requires-python"]).filter(f"3.{minor}" for minor in range(8, 30)))
    allowed = {name: SpecifierSet(metadata(name).get("Requires-Python", "")) for name in DECLARED}
    assert [(name, python) for name in DECLARED for python in claimed if python not in allowed[name]] == []


def test_the_pins_are_within_the_bounds():
    pinned = pins(ROOT / "requirements.txt")
    assert [name for name in DECLARED if pinned[name] not in DECLARED[name]] == [], "Run `make pins`."


def test_the_lowest_pins_are_the_declared_lower_bounds():
    floors = {name: Version(each.version) for name in DECLARED for each in DECLARED[name] if each.operator == ">="}
    lowest = pins(LOWEST_PINS)
    cure = "Run `make pins`, and raise any bound that it cannot reach."
    assert {name: lowest.get(name) for name in DECLARED} == floors, cure
