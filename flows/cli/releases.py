"""`clv releases`: the commands and their options."""

from typing import Annotated

import typer

from flows.cli.failures import exit_on_failure
from flows.cli.options import Assignments, Config, Workspace

releases = typer.Typer(help="See what is live, and change it.", no_args_is_help=True, rich_markup_mode=None)

Force = Annotated[
    bool, typer.Option("--force", help="Go ahead although the settings lack a destination of the live release.")
]


@releases.command("list")
def list_releases(
    config: Config = None,
    workspace: Workspace = None,
    assignments: Assignments = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON list.")] = False,
) -> None:
    """Show the releases, newest first. Also finishes or undoes an interrupted change."""
    with exit_on_failure():
        from flows.cli.release_desk import settings_for, show_releases

        show_releases(settings_for(config, workspace, assignments), as_json)


@releases.command()
def promote(
    release: Annotated[
        str | None, typer.Argument(metavar="[ID]", help="An id, or its start.  [default: the newest, if held back]")
    ] = None,
    config: Config = None,
    workspace: Workspace = None,
    assignments: Assignments = None,
    force: Force = False,
) -> None:
    """Make a release live, whatever the gates said."""
    with exit_on_failure():
        from flows.cli.release_desk import change_live, settings_for
        from flows.publishing import changes

        change_live(settings_for(config, workspace, assignments), lambda live: changes.promote(live, release), force)


@releases.command()
def rollback(
    config: Config = None, workspace: Workspace = None, assignments: Assignments = None, force: Force = False
) -> None:
    """Go back to the release that was live before this one."""
    with exit_on_failure():
        from flows.cli.release_desk import change_live, settings_for
        from flows.publishing.changes import roll_back

        change_live(settings_for(config, workspace, assignments), roll_back, force)
