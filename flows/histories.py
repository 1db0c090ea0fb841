"""From orders that have been read, and the other files that the settings name, to what the models take."""

from pathlib import Path

import clvmodels as clv
from flows.runtime.redaction import discreet_errors
from flows.settings import Settings
from flows.sources import resolve_sources
from validation.covariates import CovariateTable, read_covariates
from validation.errors import BadData
from validation.months import MonthlyTable, read_months
from validation.orders import OrderLog


def covariates_of(log: OrderLog, settings: Settings, scratch: Path) -> dict[str, CovariateTable]:
    """A bad file does not hide the problems of the next."""
    tables, problems = {}, list[str]()
    categories = (*settings.covariates.categories, settings.selection.cohorts)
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


def history_of(log: OrderLog, covariates: dict[str, CovariateTable], settings: Settings) -> clv.History:
    history = clv.History.from_orders(log.frame(), end=settings.run.as_of)
    return history.with_covariates(**{kind: table.frame for kind, table in covariates.items()})
