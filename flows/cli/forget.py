"""`clv forget`: the command and its options."""

from pathlib import Path
from typing import Annotated

import typer

from flows.cli.failures import exit_on_failure
from flows.cli.options import Assignments, Config, Workspace


def forget(
    ids: Annotated[
        list[str] | None, typer.Argument(metavar="ID...", help="Customers' ids, as the table writes them.")
    ] = None,
    file: Annotated[Path | None, typer.Option(help="A text file with further ids, one on each line.")] = None,
    config: Config = None,
    workspace: Workspace = None,
    assignments: Assignments = None,
) -> None:
    """Erase customers from all that the workspace stored or published, and keep them out. It cannot be undone."""
    with exit_on_failure():
        from flows.cli.forgetting import forget_customers, ids_from
        from flows.cli.release_desk import settings_for

        forget_customers(settings_for(config, workspace, assignments), ids_from(ids or [], file))
