"""The commands and their options. Each command imports its work only when it runs, so that help is quick."""

from pathlib import Path
from typing import Annotated

import typer

from flows.cli.failures import exit_on_failure
from flows.runtime.environment import prepare_for_command

app = typer.Typer(
    help="From a log of orders to the lifetime value of every customer.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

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


@app.command()
def run(
    orders: Orders,
    config: Config = None,
    workspace: Workspace = None,
    as_of: AsOf = None,
    holdout: Holdout = None,
    horizon: Horizon = None,
    models: Models = None,
    period: Period = None,
    discount_rate: DiscountRate = None,
    margin: Margin = None,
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
        "discount_rate": discount_rate,
        "margin": margin,
    }
    with exit_on_failure():
        from flows.cli.run import run_retraining

        run_retraining(orders, config, flags, assignments or [])


@app.command()
def check(
    orders: Orders,
    config: Config = None,
    as_of: AsOf = None,
    assignments: Assignments = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    docs: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the results there as Data Docs.")] = None,
) -> None:
    """Read and validate the orders, and say what was understood."""
    with exit_on_failure():
        from flows.cli.check import check_sources
        from flows.settings import load_settings

        check_sources(orders, load_settings(config, {"as_of": as_of}, assignments or []), as_json, docs)


@app.command()
def simulate(
    output: Annotated[Path, typer.Argument(metavar="FILE", help="The new .csv or .parquet file.")],
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A model.json to draw from.  [default: a typical shop]")
    ] = None,
    customers: Annotated[int, typer.Option(min=1, metavar="N", help="How many customers arrive.")] = 2000,
    start: Annotated[str, typer.Option(metavar="DATE", help="The first day.")] = "2023-01-01",
    end: Annotated[str, typer.Option(metavar="DATE", help="The last day.")] = "2025-12-31",
    acquired_until: Annotated[
        str | None, typer.Option(metavar="DATE", help="The last day on which customers arrive.  [default: the end]")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The same seed gives the same orders.")] = 0,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write the orders of a simulated shop."""
    with exit_on_failure():
        from flows.cli.simulate import Shop, write_shop

        write_shop(Shop(model, customers, start, end, acquired_until, seed), output, force)


def main() -> None:
    prepare_for_command()
    app(prog_name="clv")
