"""What the terminal shows when a run has published."""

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
    out.print(plain(_totals(record, settings.value.horizon), "bold"))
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


def _totals(record: RunRecord, horizon: str) -> str:
    totals = record.totals
    purchases = (
        f"{record.orders['customers']:,} customers as of {record.as_of} are expected to make "
        f"{totals['expected_purchases']:,.0f} purchases in the next {horizon}."
    )
    if "horizon_value" not in totals:
        return f"{purchases}\nThe orders have no amounts, so the money columns are empty."
    if "clv" not in totals:
        return (
            f"{purchases}\nTheir total value in that time is {_with_interval(totals, 'horizon_value')}.\n"
            "At a discount rate of 0 a lifetime's value can be infinite, so the column clv is empty."
        )
    return (
        f"{purchases}\nTheir total lifetime value is {_with_interval(totals, 'clv')}.\n"
        f"A new customer is worth {totals['new_customer_value']:,.2f}, "
        f"or {totals['new_customer_repeat_value']:,.2f} after the first order."
    )


def _with_interval(totals: dict[str, float], name: str) -> str:
    if f"{name}_high" not in totals:
        return f"{totals[name]:,.0f}"
    return f"{totals[name]:,.0f} (80% interval {totals[f'{name}_low']:,.0f} to {totals[f'{name}_high']:,.0f})"


def _short(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
