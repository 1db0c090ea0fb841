"""The work of `clv backtest`."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from rich import box
from rich.table import Table

import clvmodels as clv
from clvmodels.selection.backtest import backtest, past_dates
from flows.cli.terminal import err, out, plain, show_warning
from flows.erasure.register import erased_in
from flows.histories import covariates_of, history_of, log_of
from flows.runtime.redaction import for_the_record
from flows.settings import Settings
from flows.sources import resolve_sources
from validation.checks import check_orders
from validation.errors import BadData

_USUAL_WEEKS = 13.0
_TOTALS = {"purchases": "Purchases", "revenue": "Revenue", "shop": "Whole shop"}


def show_backtest(
    orders: Sequence[str], settings: Settings, dates: str | None, count: int, output: Path | None
) -> None:
    (history, guests), weeks = _history(orders, settings), _USUAL_WEEKS
    if "horizon" in settings.value.model_fields_set or settings.selection.period == "year":
        weeks = settings.value.horizon_weeks
    tables = []
    for date in dates.split(",") if dates else past_dates(history, weeks, count):
        tables.append(backtest(history, [date], weeks, settings.search_space, settings.selection.holdout_weeks, guests))
        err.print(plain(f"Judged the choice as of {tables[-1]['as_of'].iloc[0]:%Y-%m-%d}.", "dim"))
    results = pd.concat(tables, ignore_index=True)
    out.print(_table(results), soft_wrap=False)
    means = results.assign(bias=results["bias"].abs()).groupby("forecast", sort=False)[["rmse", "bias"]].mean()
    for forecast, rmse, bias in means.itertuples():
        out.print(plain(f"{forecast}: mean RMSE {rmse:.4f}, and the total is missed by {bias:.1%} on average."))
    _show_totals(results[results["forecast"] == "pipeline"])
    if output:
        output.parent.mkdir(parents=True, exist_ok=True)
        results.to_csv(output, index=False)


def _history(orders: Sequence[str], settings: Settings) -> tuple[clv.History, pd.DataFrame | None]:
    sources, erased = resolve_sources(orders), erased_in(settings.run.workspace)
    with TemporaryDirectory(prefix="clv-") as scratch:
        log = log_of(sources, settings, Path(scratch), erased)
        result, covariates = (
            check_orders(log, settings.checks, settings.run.as_of),
            covariates_of(log, settings, Path(scratch)),
        )
        for sentence in (*log.understood, *(table.understood for table in covariates.values())):
            err.print(plain(for_the_record(sentence), "dim"))
        for warning in result.warnings:
            show_warning(warning)
        if not result.passed:
            raise BadData(result.problems)
        history = history_of(log, covariates, settings)
    for remark in history.remarks if isinstance(history, clv.Subscriptions) else ():
        show_warning(remark)
    return history, log.guests


def _show_totals(chosen: pd.DataFrame) -> None:
    totals = {name: words for name, words in _TOTALS.items() if f"{name}_held" in chosen}
    table = Table("As of", "Total", box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in ("Forecast", "80% range", "Actual", "Held"):
        table.add_column(heading, justify="right", overflow="fold")
    for row in chosen.to_dict("records"):
        for name, words in totals.items():
            expected, low, high, actual = (
                f"{row[f'{name}_{end}']:,.0f}" for end in ("expected", "low", "high", "actual")
            )
            day, held = f"{row['as_of']:%Y-%m-%d}" * (name == "purchases"), "yes" if row[f"{name}_held"] else "no"
            table.add_row(*map(plain, (day, words, expected, f"{low} to {high}", actual, held)))
    out.print()
    out.print(table, soft_wrap=False)
    for name, words in totals.items():
        miss = (chosen[f"{name}_expected"] / chosen[f"{name}_actual"] - 1).abs().mean()
        held = f"{chosen[f'{name}_held'].sum()} of {len(chosen)}"
        out.print(plain(f"{words}: missed by {miss:.1%} on average, and {held} ranges held."))


def _table(results: pd.DataFrame) -> Table:
    table = Table("As of", "Forecast", box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in ("RMSE", "MAE", "Bias"):
        table.add_column(heading, justify="right")
    for row in results.to_dict("records"):
        chosen = row["forecast"] == "pipeline"
        names = (f"{row['as_of']:%Y-%m-%d}", f"* {row['model']}") if chosen else ("", f"  {row['model']}")
        cells = (*names, f"{row['rmse']:.4f}", f"{row['mae']:.4f}", f"{row['bias']:+.1%}")
        table.add_row(*map(plain, cells), style="bold" if chosen else None)
    return table
