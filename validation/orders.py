"""Reads files of orders into one typed log, and accounts for every row."""

import datetime
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from validation.clean_orders import read_clean
from validation.crew import Crew, Threads
from validation.erased import NOBODY, Erased
from validation.errors import BadData
from validation.options import NO_SUBSCRIPTIONS, By, InputOptions, SubscriptionOptions
from validation.order_log import OrderLog
from validation.reading.account import (
    Summary,
)
from validation.reading.database import Budget, connect
from validation.reading.doubts import Doubt
from validation.reading.gathering import Request, gather
from validation.reading.loading import Given
from validation.reading.sources import Fingerprint
from validation.reading.tally import Tally
from validation.reading.typed import create_typed
from validation.settling import settle

__all__ = ["Budget", "Doubt", "Fingerprint", "OrderLog", "Summary", "read_orders"]


def read_orders(
    sources: Sequence[Given],
    options: InputOptions,
    scratch: Path,
    as_of: datetime.date | None = None,
    budget: Budget | None = None,
    erased: Erased = NOBODY,
    by: By | None = None,
    subscriptions: SubscriptionOptions = NO_SUBSCRIPTIONS,
    crew: Crew | None = None,
) -> OrderLog:
    """Reads the sources as one log, ignoring rows after `as_of`. Raises BadData with all that prevents reading."""
    request = Request(sources, options, scratch, as_of, budget, erased, by, subscriptions)
    crew = crew or Threads(budget.threads if budget else None)
    log = read_clean(request, crew) or crew.do("read orders", partial(_read_any, request))
    understood, cautions = (tuple(map(erased.hidden_in, sentences)) for sentences in (log.understood, log.cautions))
    return replace(log, understood=understood, cautions=cautions)


def _read_any(request: Request) -> OrderLog:
    request = replace(request, scratch=request.new_folder())
    try:
        with connect(request.scratch / "spill", request.budget) as db:
            create_typed(db, request.as_of)
            return settle(db, request, gather(db, request), Tally())
    except BadData as error:
        if (problems := [*map(request.erased.hidden_in, error.problems)]) != list(error.problems):
            raise BadData(problems) from None
        raise
