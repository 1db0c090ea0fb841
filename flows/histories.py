"""From orders that have been read, and the other files that the settings name, to what the models take."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

import pandas as pd

import clvmodels as clv
from clvmodels.data.groups import by_customer
from clvmodels.data.order_columns import group_names
from flows.runtime.redaction import discreet_errors
from flows.settings import Settings
from flows.sources import Source, resolve_sources
from flows.subscriptions import subscriptions_of
from validation.covariates import CovariateTable, read_covariates
from validation.crew import Crew, Threads
from validation.erased import Erased
from validation.errors import BadData
from validation.months import MonthlyTable, read_months
from validation.orders import OrderLog, read_orders
from validation.wording import listed, quoted

R = TypeVar("R")


def log_of(
    sources: Sequence[Source], settings: Settings, scratch: Path, erased: Erased, crew: Crew | None = None
) -> OrderLog:
    as_of, budget, by = settings.run.as_of, settings.compute.budget, settings.grouping
    discreet = _Discreet(crew or Threads(settings.compute.cores))
    return read_orders(sources, settings.input, scratch, as_of, budget, erased, by, settings.subscriptions, discreet)


class _Discreet:
    """Hides passwords where a job fails, which is before Prefect sees the error."""

    def __init__(self, crew: Crew) -> None:
        self._crew, self.count = crew, crew.count

    def do(self, name: str, job: Callable[[], R]) -> R:
        return self._crew.do(name, partial(_discreetly, job))

    def map(self, jobs: Mapping[str, Callable[[], R]]) -> Iterator[R]:
        return self._crew.map({name: partial(_discreetly, job) for name, job in jobs.items()})


def _discreetly(job: Callable[[], R]) -> R:
    with discreet_errors():
        return job()


def covariates_of(log: OrderLog, settings: Settings, scratch: Path) -> dict[str, CovariateTable]:
    """A bad file does not hide the problems of the next."""
    tables, problems = {}, list[str]()
    categories = (*settings.covariates.categories, settings.selection.cohorts, *filter(None, [settings.value.by]))
    for kind, given in settings.covariates.files.items():
        (source,) = resolve_sources(given)
        try:
            with discreet_errors():
                tables[kind] = read_covariates(
                    kind, source, settings.input, scratch, categories=categories, id_folding=log.id_folding
                )
        except BadData as error:
            problems += error.problems
    if problems:
        raise BadData(problems)
    return tables


def months_of(given: str, figure: str, settings: Settings, scratch: Path, *optional: str) -> MonthlyTable:
    with discreet_errors():
        return read_months(resolve_sources(given)[0], figure, settings.input, scratch, optional)


def history_of(
    log: OrderLog,
    covariates: dict[str, CovariateTable],
    settings: Settings,
    orders: pd.DataFrame | None = None,
    champion: clv.Valuation | None = None,
) -> clv.History:
    """`orders` are some of the log's. A column to group by is taken from the traits, if they have it."""
    is_whole, orders = orders is None, log.frame() if orders is None else orders
    if log.rows_are == "orders":
        history = clv.History.from_orders(orders, end=settings.run.as_of)
    else:
        history = subscriptions_of(log, orders, settings, champion, is_whole)
    history = told(history, orders, log.by, log.groups)
    grouped, by = history.covariates, settings.value.by
    history = history.with_covariates(**{kind: table.frame for kind, table in covariates.items()})
    if by is None or "customers" not in covariates:
        return history
    if by in history.covariates.columns("customers"):
        return history.grouped(group_names(by_customer(history, "customers", by)).set_axis(history.ids).rename(by))
    if log.by is None:
        found = listed(history.covariates.columns("customers"))
        raise BadData(
            f"Neither the orders nor the traits have a column {quoted(by)} to group by. The traits are {found}."
        )
    return history.grouped(grouped.column("customers", by))


def told(history: clv.History, orders: pd.DataFrame, by: str | None, groups: Sequence[str]) -> clv.History:
    """With the costs and the groups that the reader found."""
    history = history.told(orders, "cost" if "cost" in orders else None, None)
    if by is None:
        return history
    firsts = orders.drop_duplicates("customer_id")
    names = pd.Index(list(groups), dtype="str").take(firsts["group"].to_numpy())
    return history.grouped(pd.Series(names, index=pd.Index(firsts["customer_id"].astype("str")), name=by))
