"""The commands that work on a workspace, and their options: run, schedule and ui."""

from typing import Annotated

import typer

from flows.cli.failures import exit_on_failure
from flows.cli.options import (
    AcquisitionCosts,
    Activity,
    AsOf,
    Assignments,
    By,
    Calendar,
    Cohorts,
    Config,
    Customers,
    Dask,
    DiscountRate,
    Holdout,
    Horizon,
    Horizons,
    Margin,
    Models,
    Orders,
    Period,
    Plan,
    Subscriptions,
    Workspace,
)


def run(
    orders: Orders,
    config: Config = None,
    workspace: Workspace = None,
    as_of: AsOf = None,
    holdout: Holdout = None,
    horizon: Horizon = None,
    models: Models = None,
    period: Period = None,
    customers: Customers = None,
    calendar: Calendar = None,
    activity: Activity = None,
    cohorts: Cohorts = None,
    discount_rate: DiscountRate = None,
    margin: Margin = None,
    horizons: Horizons = None,
    by: By = None,
    acquisition_costs: AcquisitionCosts = None,
    plan: Plan = None,
    dask: Dask = None,
    experiment: Annotated[
        bool, typer.Option("--experiment", help="Track the run and write its files, but publish nothing.")
    ] = False,
    subscriptions: Subscriptions = False,
    assignments: Assignments = None,
) -> None:
    """Choose a model, value every customer and publish a release."""
    flags = {
        "workspace": workspace,
        "as_of": as_of,
        "holdout": holdout,
        "horizon": horizon,
        "models": models,
        "period": period,
        "customers": customers,
        "calendar": calendar,
        "activity": activity,
        "cohorts": cohorts,
        "discount_rate": discount_rate,
        "margin": margin,
        "horizons": horizons,
        "by": by,
        "acquisition_costs": acquisition_costs,
        "plan": plan,
        "dask": dask,
        "subscriptions": subscriptions or None,
        "experiment": experiment or None,
    }
    with exit_on_failure():
        from flows.cli.run import run_flow

        run_flow("retrain", orders, config, flags, assignments or [])


def schedule(
    orders: Orders,
    cron: Annotated[str, typer.Option(metavar="EXPR", help='When to retrain: "0 3 * * 1" is Mondays at 03:00.')],
    timezone: Annotated[str, typer.Option(metavar="ZONE", help="The clock to follow, such as Europe/Berlin.")] = "UTC",
    score_cron: Annotated[
        str | None, typer.Option(metavar="EXPR", help="When to refresh the table from the champion.")
    ] = None,
    config: Config = None,
    workspace: Workspace = None,
    holdout: Holdout = None,
    horizon: Horizon = None,
    models: Models = None,
    period: Period = None,
    customers: Customers = None,
    calendar: Calendar = None,
    activity: Activity = None,
    cohorts: Cohorts = None,
    discount_rate: DiscountRate = None,
    margin: Margin = None,
    horizons: Horizons = None,
    by: By = None,
    acquisition_costs: AcquisitionCosts = None,
    plan: Plan = None,
    dask: Dask = None,
    subscriptions: Subscriptions = False,
    assignments: Assignments = None,
) -> None:
    """Retrain, and optionally score, on a schedule until stopped."""
    flags = {
        "workspace": workspace,
        "holdout": holdout,
        "horizon": horizon,
        "models": models,
        "period": period,
        "customers": customers,
        "calendar": calendar,
        "activity": activity,
        "cohorts": cohorts,
        "discount_rate": discount_rate,
        "margin": margin,
        "horizons": horizons,
        "by": by,
        "acquisition_costs": acquisition_costs,
        "plan": plan,
        "dask": dask,
        "subscriptions": subscriptions or None,
    }
    with exit_on_failure():
        from flows.cli.schedule import run_schedule
        from flows.settings import load_settings

        run_schedule(orders, load_settings(config, flags, assignments or []), cron, score_cron, timezone)


def ui(
    config: Config = None,
    workspace: Workspace = None,
    subscriptions: Subscriptions = False,
    assignments: Assignments = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the addresses.")] = False,
) -> None:
    """Open MLflow and Prefect on the workspace, for this machine only."""
    with exit_on_failure():
        from flows.cli.ui import show_pages
        from flows.settings import load_settings

        show_pages(load_settings(config, {"workspace": workspace}, assignments or []), not no_browser)
