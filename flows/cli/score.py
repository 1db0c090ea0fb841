"""`clv score`: the scoring flow, with a Prefect API around it."""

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
    Config,
    Customers,
    Dask,
    DiscountRate,
    Horizon,
    Horizons,
    Margin,
    Orders,
    Plan,
    Subscriptions,
    Workspace,
)


def score(
    orders: Orders,
    config: Config = None,
    workspace: Workspace = None,
    as_of: AsOf = None,
    horizon: Horizon = None,
    customers: Customers = None,
    calendar: Calendar = None,
    activity: Activity = None,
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
    """Publish a fresh table from the champion, without refitting. By default it has the champion's assumptions."""
    flags = {
        "workspace": workspace,
        "as_of": as_of,
        "horizon": horizon,
        "customers": customers,
        "calendar": calendar,
        "activity": activity,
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

        run_flow("score", orders, config, flags, assignments or [])
