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
Orders = Annotated[list[str], typer.Argument(metavar="ORDERS", help="CSV or Parquet files of orders.")]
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
) -> None:
    """Read and validate the orders, and say what was understood."""
    with exit_on_failure():
        from flows.cli.check import check_sources
        from flows.settings import load_settings

        check_sources(orders, load_settings(config, {"as_of": as_of}, assignments or []), as_json)


def main() -> None:
    prepare_for_command()
    app(prog_name="clv")
