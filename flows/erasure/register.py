"""The workspace's list of erased customers, and the key of its hashes."""

import secrets
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from flows.errors import Unavailable
from flows.publishing.files import read_versioned, versioned
from flows.publishing.releases import write_whole
from flows.publishing.workspace import Workspace
from validation.erased import NOBODY, Erased


@dataclass(frozen=True)
class _Register:
    # The hash of the empty text, which tells whether the key is the one that made the others.
    key_check: str
    exact: list[str]
    any_case: list[str]
    # Written before anything is removed, and cleared when all has been.
    unfinished: bool


def erased_in(folder: Path) -> Erased:
    """`folder` is a workspace, or where one would be."""
    workspace = Workspace(folder.expanduser())
    if not workspace.erased.exists():
        return NOBODY
    register = read_versioned(workspace.erased, _Register)
    try:
        erased = Erased(_key(workspace), frozenset(register.exact), frozenset(register.any_case))
        if erased.digest("") != register.key_check:
            raise ValueError("it is another key")
    except (OSError, ValueError) as error:
        raise Unavailable(
            f"Cannot use {workspace.erasure_key} ({error}), and without it erased customers would come back. "
            f"Restore it, or delete it and {workspace.erased.name} and repeat every `clv forget`."
        ) from None
    return erased


def add_erased(workspace: Workspace, customers: Sequence[str], any_case: bool) -> None:
    before = erased_in(workspace.root)
    if not workspace.erased.exists():
        write_whole(workspace, workspace.erasure_key, secrets.token_hex(32))
        before = Erased(_key(workspace))
    now = before.adding(customers, any_case)
    _write(workspace, _Register(now.digest(""), sorted(now.exact), sorted(now.any_case), unfinished=True))


def is_unfinished(workspace: Workspace) -> bool:
    return workspace.erased.exists() and read_versioned(workspace.erased, _Register).unfinished


def mark_finished(workspace: Workspace) -> None:
    _write(workspace, replace(read_versioned(workspace.erased, _Register), unfinished=False))


def _key(workspace: Workspace) -> bytes:
    return bytes.fromhex(workspace.erasure_key.read_text(encoding="ascii"))


def _write(workspace: Workspace, register: _Register) -> None:
    write_whole(workspace, workspace.erased, versioned(asdict(register)))
