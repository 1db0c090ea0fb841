"""One customer's history as it stood on each day."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from clvmodels.data.errors import DataError
from clvmodels.data.history import History
from clvmodels.data.kinds import CustomerPath
from clvmodels.data.spans import DAYS_PER_WEEK


def path_of(history: History, customer_id: Hashable) -> History:
    """A history with a row for each date, in place of each customer."""
    source = history.dated
    place = history.ids.get_indexer(pd.Index([customer_id]))[0]
    if place < 0:
        raise DataError(f"There is no customer {customer_id!r}. Ids here look like {history.ids[:1].tolist()[0]!r}.")
    bought = source.purchases.day[source.purchases.customer == place]
    days = np.arange(bought[0], source.end + 1)
    periods, now, unit = history.periods, days, DAYS_PER_WEEK
    latest = np.searchsorted(bought, days, side="right") - 1
    if periods is not None:
        bought, now, unit = periods.number(bought), periods.last_finished(days), 1.0
    columns = {
        "frequency": np.unique(bought, return_inverse=True)[1][latest].astype(np.float64),
        "recency": (bought[latest] - bought[0]) / unit,
        "age": (np.maximum(now, bought[latest]) - bought[0]) / unit,
    }
    dates = pd.DatetimeIndex(days.astype("datetime64[D]"), name="date")
    return History(dates, columns, CustomerPath(source.take(np.array([place])), days), periods, history.covariates)
