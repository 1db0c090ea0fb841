"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

# Values stay text here: the settings judge them, in the same words whichever source they came from.
Orders = Annotated[
    list[str],
    typer.Argument(
        metavar="ORDERS",
        help="Files (CSV, Excel, Parquet, JSON Lines), folders, globs, URLs, a database's URL, "
        "or env:NAME for the address in that environment variable.",
    ),
]
Config = Annotated[Path | None, typer.Option(metavar="FILE", help="The settings file.  [default: clv.toml, if any]")]
Workspace = Annotated[str | None, typer.Option(metavar="DIR", help="Where results go.  [default: clv-workspace]")]
AsOf = Annotated[str | None, typer.Option(metavar="DATE", help="Ignore later rows.  [default: the last order's date]")]
Holdout = Annotated[
    str | None,
    typer.Option(metavar="SPAN", help="The span that judges the models.  [default: a quarter of the log, at most 52w]"),
]
Horizon = Annotated[
    str | None, typer.Option(metavar="SPAN", help="How far to forecast: 90d, 39w, 12m or 2y.  [default: 52w]")
]
Models = Annotated[str | None, typer.Option(metavar="A,B|all", help="The candidates.  [default: the standard ones]")]
Period = Annotated[
    str | None,
    typer.Option(metavar="week|month|quarter|year", help="Count purchases by period, as for a yearly donation."),
]
DiscountRate = Annotated[str | None, typer.Option(metavar="RATE", help="The discount rate a year.  [default: 0.10]")]
Margin = Annotated[str | None, typer.Option(metavar="SHARE", help="The share of revenue that is value.  [default: 1]")]
Assignments = Annotated[
    list[str] | None, typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Any setting; may be repeated.")
]
Customers = Annotated[str | None, typer.Option(metavar="FILE", help="Customers' traits, by customer_id.")]
Calendar = Annotated[str | None, typer.Option(metavar="FILE", help="Covariates by date, such as sales and holidays.")]
Activity = Annotated[
    str | None, typer.Option(metavar="FILE", help="Covariates by customer and date, such as mailings.")
]
Cohorts = Annotated[
    str | None,
    typer.Option(metavar="auto|pooled|month|quarter|year|COLUMN", help="How cohorts differ.  [default: auto]"),
]
Dask = Annotated[
    str | None, typer.Option(metavar="ADDRESS|local", help="Spread the work over a Dask cluster, or start a local one.")
]
Plan = Annotated[
    str | None, typer.Option(metavar="FILE", help="Your own new_customers by month, in place of our forecast of them.")
]
Horizons = Annotated[str | None, typer.Option(metavar="A,B", help="Further horizons for the table: 90d,12m,3y.")]
By = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="Group customers by a column of the orders or of --customers.")
]
AcquisitionCosts = Annotated[
    str | None, typer.Option(metavar="FILE", help="What winning customers cost: month, cost, and the --by column.")
]
Subscriptions = Annotated[bool, typer.Option("--subscriptions", help="The rows are subscriptions, or their payments.")]
