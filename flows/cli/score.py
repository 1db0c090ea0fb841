"""`clv score`: the scoring flow, with a Prefect API around it."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from flows.cli.failures import exit_on_failure
from flows.cli.options import AsOf, Assignments, Config, DiscountRate, Horizon, Margin, Orders, Workspace


def score(
    orders: Orders,
    config: Config = None,
    workspace: Workspace = None,
    as_of: AsOf = None,
    horizon: Horizon = None,
    discount_rate: DiscountRate = None,
    margin: Margin = None,
    experiment: Annotated[
        bool, typer.Option("--experiment", help="Track the run and write its files, but publish nothing.")
    ] = False,
    assignments: Assignments = None,
) -> None:
    """Publish a fresh table from the champion, without refitting."""
    flags = {
        "workspace": workspace,
        "as_of": as_of,
        "horizon": horizon,
        "discount_rate": discount_rate,
        "margin": margin,
        "experiment": experiment or None,
    }
    with exit_on_failure():
        _run_scoring(orders, config, flags, assignments or [])


def _run_scoring(
    sources: Sequence[str], config: Path | None, flags: Mapping[str, object], assignments: Sequence[str]
) -> None:
    from flows.cli.run import _importing
    from flows.cli.terminal import showing_progress
    from flows.publishing import workspace as layout
    from flows.publishing.lock import locked
    from flows.runtime.journal import progress
    from flows.runtime.prefect_api import prefect_api

    with _importing():
        from flows.settings import load_settings

    settings = load_settings(config, flags, assignments)
    workspace = layout.Workspace.open(settings.run.workspace)

    with showing_progress(), locked(workspace, settings.run.wait_minutes), prefect_api(workspace.prefect_home) as api:
        progress.info("Starting Prefect and MLflow.")
        with _importing():
            from flows.cli.results import show_outcome
            from flows.scoring import rescore

            import_module("great_expectations")
        api.wait_until_ready()
        show_outcome(rescore(list(sources), settings), settings, workspace)
