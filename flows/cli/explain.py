"""`clv explain`: the command and its options."""

from typing import Annotated

import typer

from flows.cli.failures import exit_on_failure
from flows.cli.options import Activity, Assignments, Calendar, Config, Customers, Workspace


def explain(
    customer: Annotated[str, typer.Argument(metavar="ID", help="The customer's id, as the table writes it.")],
    orders: Annotated[
        list[str] | None, typer.Argument(metavar="[ORDERS]", help="The orders, to add the customer's timeline.")
    ] = None,
    config: Config = None,
    workspace: Workspace = None,
    customers: Customers = None,
    calendar: Calendar = None,
    activity: Activity = None,
    assignments: Assignments = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Say why one customer has their figures in the live release."""
    flags = {"workspace": workspace, "customers": customers, "calendar": calendar, "activity": activity}
    with exit_on_failure():
        from flows.cli.explaining import show_customer
        from flows.settings import load_settings

        show_customer(customer, orders or [], load_settings(config, flags, assignments or []), as_json)
