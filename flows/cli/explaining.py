"""The work of `clv explain`. It starts no Prefect or MLflow, and takes no lock."""

import json
from collections.abc import Sequence
from typing import Any

import pandas as pd
from rich import box
from rich.table import Table as Grid

from flows.cli.terminal import out, plain
from flows.erasure.register import erased_in
from flows.errors import SettingsError
from flows.explaining import sentences
from flows.explaining.lookup import Table
from flows.publishing.files import TABLE, RunRecord
from flows.publishing.models import as_published
from flows.publishing.workspace import Workspace
from flows.settings import Settings
from validation.wording import quoted

_MOST_SHOWN, _BAR = 20, 20


def show_customer(customer: str, orders: Sequence[str], settings: Settings, as_json: bool) -> None:
    workspace = Workspace(settings.run.workspace.expanduser())
    if not workspace.current.exists():
        raise SettingsError([f"{workspace.root} has no live release. Make one with `clv run`, or check --workspace."])
    if customer in erased_in(workspace.root):
        raise SettingsError(["That customer was erased with `clv forget`, so nothing is known of them."])
    folder = workspace.current.resolve()
    record, table = RunRecord.load(folder / "run.json"), Table(folder / TABLE)
    row, typical, valuation = table.row(customer), table.typical(), as_published(folder, record)
    ranked = "expected_purchases" if row["horizon_value"] is None else "horizon_value"
    parts = {
        "What they did": [*sentences.what_they_did(row, valuation)],
        "What is ahead": [*sentences.what_is_ahead(row, valuation)],
        "Beside the others": [*sentences.beside_the_typical(typical, table.share_below(ranked, row[ranked]))],
        "What moves their purchases": [*sentences.what_moves_purchases(row, valuation)],
        "What moves their value": [*sentences.what_moves_value(row, typical, valuation)],
    }
    days = None
    if orders:
        from flows.explaining.timeline import timeline

        days = timeline(customer, orders, settings.with_value(by=valuation.by), valuation, pd.Timestamp(record.as_of))
    if as_json:
        said = [sentence for part in parts.values() for sentence in part]
        found = {
            "customer_id": customer,
            "release": record.release,
            "row": row,
            "typical": typical,
            "sentences": said,
            "timeline": days,
        }
        print(json.dumps(found, indent=2, default=lambda day: f"{day:%Y-%m-%d}"))
        return
    out.print(plain(f"Customer {quoted(customer)}, in release {record.release}", "bold"))
    for heading, part in parts.items():
        if part:
            out.print(plain(f"\n{heading}", "bold"))
            out.print(plain(" ".join(part)), soft_wrap=False)
    if days:
        out.print(
            plain("\nTimeline" + f", the last {_MOST_SHOWN} of {len(days):,} days" * (len(days) > _MOST_SHOWN), "bold")
        )
        out.print(_grid(days[-_MOST_SHOWN:]), soft_wrap=False)


def _grid(days: Sequence[dict[str, Any]]) -> Grid:
    grid = Grid("Date", box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in ("Amount", "Active the day before", "Active"):
        grid.add_column(heading, justify="right")
    grid.add_column("")
    for day in days:
        forms = {"amount": ",.2f", "p_alive_before": ".0%", "p_alive": ".0%"}
        cells = ("" if day[name] is None else format(day[name], form) for name, form in forms.items())
        grid.add_row(*map(plain, (day["date"], *cells, "#" * round(_BAR * (day["p_alive"] or 0)))))
    return grid
