"""What the terminal shows when a run has published."""

import math
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from rich import box
from rich.table import Table

from flows.cli.terminal import out, plain
from flows.publishing.files import RunRecord
from flows.publishing.workspace import Workspace
from flows.report.page import REPORT
from flows.retraining import Outcome
from flows.settings import Settings
from flows.tracking.aliases import CHAMPION
from flows.tracking.store import tracking_uri
from validation.addresses import without_secrets
from validation.wording import quoted

_MOST_GROUPS = 10
# As many of the leaderboard's figures as fit 80 columns; leaderboard.csv has them all.
_FIGURES = {
    "log_likelihood": ("Log-lik.", "{:.2f}"),
    "bic": ("BIC", "{:.1f}"),
    "mae": ("MAE", "{:.4f}"),
    "rmse": ("RMSE", "{:.4f}"),
    "bias": ("Bias", "{:+.1%}"),
}


def show_outcome(outcome: Outcome, settings: Settings, workspace: Workspace) -> None:
    record = outcome.record
    out.print()
    out.print(_leaderboard(outcome.leaderboard), soft_wrap=False)
    for model, note in outcome.leaderboard[["model", "note"]].dropna().itertuples(index=False):
        if note:
            out.print(plain(f"  {model}: {note}", "dim"))
    out.print()
    out.print(plain(record.reason))
    for place, sentence in enumerate(_totals(record, record.settings["value"]["horizon"])):
        out.print(plain(sentence, "bold" if place < 2 else ""))
    if record.settings["value"]["by"] or record.settings["value"]["acquisition_costs"]:
        _show_groups(outcome.folder / "groups.csv")
    out.print()
    model_uri = f"models:/{settings.tracking.registered_model}@{CHAMPION}"
    if settings.run.experiment:
        out.print(plain(f"Table    {_short(outcome.folder / 'customers.csv')} (an experiment: nothing was published)"))
    else:
        out.print(plain(f"Table    {_short(workspace.current / 'customers.csv')} (and .parquet)"))
        out.print(plain(f"Release  {_short(outcome.folder)}"))
        out.print(plain(f"Model    {model_uri}, version {record.model_version}"))
    out.print(plain(f"MLflow   {without_secrets(tracking_uri(workspace))}, run {record.run_id}"))
    if settings.report.enabled:
        folder = outcome.folder if settings.run.experiment else workspace.current
        out.print(plain(f"Report   {_short(folder / REPORT)}", "bold"))


def _leaderboard(leaderboard: pd.DataFrame) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    table.add_column("  Model", overflow="fold")
    table.add_column("Status", overflow="fold")
    for heading, _ in _FIGURES.values():
        table.add_column(heading, justify="right", overflow="fold")
    for row in leaderboard.to_dict("records"):
        figures = ("" if pd.isna(row[name]) else form.format(row[name]) for name, (_, form) in _FIGURES.items())
        cells = (f"{'*' if row['selected'] else ' '} {row['model']}", str(row["status"]), *figures)
        table.add_row(*map(plain, cells), style="bold" if row["selected"] else None)
    return table


def _show_groups(path: Path) -> None:
    if not path.exists():
        return
    groups = pd.read_csv(path, converters={"group": str}).nlargest(_MOST_GROUPS, "customers")
    has_costs = groups["cost_per_customer"].notna().any()
    table = Table("New customer of", box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in ("Worth in 12 months", "Range", *("Cost", "Pays back") * int(has_costs)):
        table.add_column(heading, justify="right", overflow="fold")
    for row in groups.to_dict("records"):
        cost, month = row["cost_per_customer"], row["payback_months"]
        payback = "not in 5 years" if pd.isna(month) else f"month {month:.0f}" if month else "at once"
        value = f"{row['value_12m']:,.2f}", f"{row['value_12m_low']:,.0f} to {row['value_12m_high']:,.0f}"
        table.add_row(*map(plain, (quoted(row["group"])[1:-1], *value, *(f"{cost:,.2f}", payback) * pd.notna(cost))))
    out.print()
    out.print(table, soft_wrap=False)


def _totals(record: RunRecord, horizon: str) -> Iterator[str]:
    totals = record.totals

    def ranged(name: str, places: int = 0) -> str:
        estimate, low, high = (f"{totals.get(name + end, math.nan):,.{places}f}" for end in ("", "_low", "_high"))
        return f"{estimate} ({low} to {high})" if f"{name}_high" in totals else estimate

    if "horizon_value" in totals:
        yield f"Today's customers are worth {ranged('horizon_value')} in the next {horizon}."
    if "new_customer_value_12m" in totals:
        first, second = (ranged(f"new_customer_value_{months}m", 2) for months in (12, 24))
        yield f"A new customer is worth {first} within 12 months, and {second} within 24."
    yield (
        f"{record.orders['customers']:,} customers as of {record.as_of} are expected to make "
        f"{ranged('expected_purchases')} purchases in the next {horizon}."
    )
    if "shop_revenue" in totals:
        yield f"With new customers and guests, the shop's revenue in that time is {ranged('shop_revenue')}."
    if "horizon_value" not in totals:
        yield "The orders have no amounts, so the money columns are empty."
    elif "clv" not in totals:
        yield "At a discount rate of 0 a lifetime's value can be infinite, so the column clv is empty."
    else:
        yield (
            f"Today's customers' total lifetime value is {ranged('clv')}, "
            f"of which {totals['clv_share_beyond_log']:.0%} lies further ahead than the orders reach back."
        )
    if "new_customer_value" in totals:
        yield (
            f"For life, a new customer is worth {ranged('new_customer_value', 2)}, "
            f"or {totals['new_customer_repeat_value']:,.2f} after the first order."
        )
    yield "The ranges in brackets should hold four times in five."


def _short(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
