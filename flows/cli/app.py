"""The commands and their options. Each command imports its work only when it runs, so that help is quick."""

from pathlib import Path
from typing import Annotated

import typer

from flows.cli.backtest import backtest
from flows.cli.failures import exit_on_failure
from flows.cli.options import (
    Activity,
    AsOf,
    Assignments,
    Calendar,
    Cohorts,
    Config,
    Customers,
    DiscountRate,
    Holdout,
    Horizon,
    Margin,
    Models,
    Orders,
    Period,
    Workspace,
)
from flows.cli.releases import releases
from flows.cli.score import score
from flows.runtime.environment import prepare_for_command

app = typer.Typer(
    help="From a log of orders to the lifetime value of every customer.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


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
    customers: Customers = None,
    calendar: Calendar = None,
    activity: Activity = None,
    cohorts: Cohorts = None,
    discount_rate: DiscountRate = None,
    margin: Margin = None,
    experiment: Annotated[
        bool, typer.Option("--experiment", help="Track the run and write its files, but publish nothing.")
    ] = False,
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
        "experiment": experiment or None,
    }
    with exit_on_failure():
        from flows.cli.run import run_flow

        run_flow("retrain", orders, config, flags, assignments or [])


app.command()(score)
app.command()(backtest)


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
    }
    with exit_on_failure():
        from flows.cli.schedule import run_schedule
        from flows.settings import load_settings

        run_schedule(orders, load_settings(config, flags, assignments or []), cron, score_cron, timezone)


@app.command()
def ui(
    config: Config = None,
    workspace: Workspace = None,
    assignments: Assignments = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the addresses.")] = False,
) -> None:
    """Open MLflow and Prefect on the workspace, for this machine only."""
    with exit_on_failure():
        from flows.cli.ui import show_pages
        from flows.settings import load_settings

        show_pages(load_settings(config, {"workspace": workspace}, assignments or []), not no_browser)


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


app.add_typer(releases, name="releases")


def main() -> None:
    prepare_for_command()
    app(prog_name="clv")
