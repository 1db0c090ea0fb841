"""Removing what a workspace no longer needs. Call these only while holding its lock."""

import shutil
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from flows.errors import Unavailable
from flows.publishing.production import Production
from flows.publishing.release_log import read_release_log
from flows.publishing.releases import live_id, releases_of
from flows.publishing.workspace import Workspace


def clear_scratch(workspace: Workspace) -> None:
    for path in workspace.scratch.iterdir():
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink()


def prune_destinations(production: Production) -> Iterator[str]:
    """Says what could not be removed. The release before the live one stays, as a reader may still be at it."""
    for destination in production.destinations:
        try:
            destination.prune(read_release_log(production.workspace).line[-2:])
        except Unavailable as error:
            yield str(error)


def prune(workspace: Workspace, keep: int) -> None:
    """Keep the newest of each sort, so that daily scores or a month of held-back runs push out no good retraining."""
    line = read_release_log(workspace).line
    sorts: dict[object, list[Path]] = defaultdict(list)
    for record in releases_of(workspace):
        sorts[record.kind, record.release in line].append(workspace.releases / record.release)
    for parent in (workspace.failed, workspace.experiments):
        sorts[parent] = sorted(parent.glob("*T*Z-*"))
    spared = {live_id(workspace), *line[-2:]}
    for folders in sorts.values():
        for folder in folders[:-keep]:
            if folder.name not in spared:
                # Moved first, so that a kill leaves no half of a release among the whole ones.
                shutil.rmtree(folder.rename(workspace.scratch / f"pruned-{folder.name}"))
