"""A valuation's totals and their ranges, against what the shop then sold."""

import pandas as pd

from clvmodels.data.history import History
from clvmodels.selection.experience import sold_after
from clvmodels.valuation.ranges import Experience
from clvmodels.valuation.shop.forecast import sales_of, shop_forecast
from clvmodels.valuation.valuation import Valuation


def judged_totals(valuation: Valuation, past: History, later: History, guests: pd.DataFrame | None) -> pd.DataFrame:
    """`expected`, `low`, `high` and `actual`, for known customers' `purchases` and `revenue`, and the `shop`'s revenue.

    `later` ends a horizon after `past`. Without amounts there is only the first row.
    """
    sales, sold = sales_of(valuation, past), [each.sum(axis=1) for each in sold_after(later, past.end_day, guests)]
    totals = {"purchases": (sales.expected["purchases"].sum(), sold[0][0])}
    if (shop := shop_forecast(valuation, past, sales, guests, None)).has_money:
        totals["revenue"] = sales.expected["revenue"].sum(), sold[0][1]
        totals["shop"] = shop.totals["shop_revenue"], sum(source[1] for source in sold)
    experience = valuation.experience or Experience()
    rows = {
        measure: (expected, *experience.bounds(measure, expected, valuation.horizon_weeks), actual)
        for measure, (expected, actual) in totals.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index", columns=["expected", "low", "high", "actual"])
