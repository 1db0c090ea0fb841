"""The commands that need no workspace, and their options: init, check and simulate."""

from pathlib import Path
from typing import Annotated

import typer

from flows.cli.failures import exit_on_failure
from flows.cli.importing import importing
from flows.cli.options import (
    AsOf,
    Assignments,
    Config,
    Orders,
    Subscriptions,
)


def init(
    orders: Annotated[list[str] | None, typer.Argument(metavar="ORDERS", help="The orders, as for clv run.")] = None,
    output: Annotated[Path, typer.Option(metavar="FILE", help="The new settings file.")] = Path("clv.toml"),
    assignments: Assignments = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists, keeping none of it.")] = False,
) -> None:
    """Write a commented settings file from your orders."""
    with exit_on_failure():
        from flows.cli.init import write_settings

        write_settings(orders or [], assignments or [], output, force)


def check(
    orders: Orders,
    config: Config = None,
    as_of: AsOf = None,
    subscriptions: Subscriptions = False,
    assignments: Assignments = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    docs: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the results there as Data Docs.")] = None,
) -> None:
    """Read and validate the orders, and say what was understood."""
    with exit_on_failure():
        with importing():
            import great_expectations  # noqa: F401

            from flows.cli.check import check_sources
            from flows.settings import load_settings

        flags = {"as_of": as_of, "subscriptions": subscriptions or None}
        check_sources(orders, load_settings(config, flags, assignments or []), as_json, docs)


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
    subscriptions: Annotated[bool, typer.Option("--subscriptions", help="Write a table of subscriptions.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write the orders of a simulated shop."""
    with exit_on_failure():
        from flows.cli.simulate import Shop, write_shop

        write_shop(Shop(model, customers, start, end, acquired_until, seed, subscriptions), output, force)
