"""Keeps a project's own `flows` or `validation` from standing in for ours."""

import os
import sys
from importlib.machinery import PathFinder
from pathlib import Path

PACKAGES = ("clvmodels", "validation", "flows")

_INSTALLED_IN = Path(__file__).resolve().parent.parent


def put_our_packages_first() -> None:
    """In this process and those it starts. The user's entries stay, as they may hold a database driver or a plugin."""
    if not any(map(_is_hidden, PACKAGES)):
        return
    sys.path.insert(0, str(_INSTALLED_IN))
    # An empty entry means the working folder, so none may be added.
    if given := os.environ.get("PYTHONPATH"):
        os.environ["PYTHONPATH"] = os.pathsep.join([str(_INSTALLED_IN), given])


def _is_hidden(package: str) -> bool:
    found = PathFinder.find_spec(package)
    if found is None:
        # An editable install has a finder of its own, which is asked after the search path.
        return False
    ours = _INSTALLED_IN / package / "__init__.py"
    return found.origin is None or Path(found.origin).resolve() != ours.resolve()
