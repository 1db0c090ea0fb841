"""`clv backtest`: the whole selection at past dates, without Prefect, MLflow or a workspace."""

from pathlib import Path
from typing import Annotated

import typer

from flows.cli.failures import exit_on_failure
from flows.cli.options import (
    Activity,
    AsOf,
    Assignments,
    Calendar,
    Cohorts,
    Config,
    Customers,
    Holdout,
    Models,
    Orders,
    Period,
    Subscriptions,
)


def backtest(
    orders: Orders,
    dates: Annotated[
        str | None, typer.Option(metavar="A,B", help="The past dates.  [default: a horizon apart]")
    ] = None,
    count: Annotated[int, typer.Option(min=1, metavar="N", help="How many dates, unless they are given.")] = 4,
    horizon: Annotated[
        str | None, typer.Option(metavar="SPAN", help="How long each is judged.  [default: 13w]")
    ] = None,
    output: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the results as CSV.")] = None,
    config: Config = None,
    as_of: AsOf = None,
    holdout: Holdout = None,
    models: Models = None,
    period: Period = None,
    customers: Customers = None,
    calendar: Calendar = None,
    activity: Activity = None,
    cohorts: Cohorts = None,
    subscriptions: Subscriptions = False,
    assignments: Assignments = None,
) -> None:
    """Choose a model at several past dates, and judge each choice on what followed."""
    flags = {"as_of": as_of, "holdout": holdout, "horizon": horizon, "models": models, "period": period}
    flags |= {"customers": customers, "calendar": calendar, "activity": activity, "cohorts": cohorts}
    flags |= {"subscriptions": "true" if subscriptions else None}
    with exit_on_failure():
        from flows.cli.backtesting import show_backtest
        from flows.settings import load_settings

        show_backtest(orders, load_settings(config, flags, assignments or []), dates, count, output)
