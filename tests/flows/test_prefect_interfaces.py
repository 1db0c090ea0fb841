"""Prefect may change its internals in any release, so our uses of them are few, and listed."""

import ast

from tests.public_data import ROOT

PUBLIC = (
    "prefect.cache_policies",
    "prefect.client.orchestration",
    "prefect.client.schemas",
    "prefect.context",
    "prefect.exceptions",
    "prefect.futures",
    "prefect.runtime",
    "prefect.states",
    "prefect.task_runners",
)
MAY_USE_INTERNALS = {"runtime/prefect_internals.py", "runtime/server_process.py", "compute/on_worker.py"}


def modules_imported_by(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module


def test_only_the_listed_files_import_prefects_internals():
    users = {
        path.relative_to(ROOT / "flows").as_posix()
        for path in (ROOT / "flows").rglob("*.py")
        for module in modules_imported_by(path)
        if module.startswith("prefect.") and not module.startswith(PUBLIC)
    }
    assert users - MAY_USE_INTERNALS == set()
