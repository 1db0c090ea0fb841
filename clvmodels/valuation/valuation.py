"""From fitted models and the business's assumptions to the customer table."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from clvmodels.histories.history import History
from clvmodels.purchases.fit import PurchaseFit, discounted_span
from clvmodels.spans import checked_weeks
from clvmodels.spend.gamma_gamma import SpendFit
from clvmodels.valuation import records


@dataclass(frozen=True, kw_only=True)
class Valuation:
    """Everything needed to value customers; it is what `model.json` holds. `margin` is profit per unit of revenue."""

    purchases: PurchaseFit
    spend: SpendFit | None = None
    horizon_weeks: float = 52.0
    annual_rate: float = 0.10
    margin: float = 1.0

    def __post_init__(self) -> None:
        checked_weeks(self.horizon_weeks)
        discounted_span(self.annual_rate, None)
        if not 0 < self.margin < math.inf:
            raise ValueError(f"margin must be above zero, such as 0.3 for 30% of revenue, not {self.margin}.")

    def table(self, history: History) -> pd.DataFrame:
        """One row for each customer. Money columns are empty unless the model and the history both have amounts."""
        outlook = self.purchases._outlook(history)
        purchases = outlook.purchases(self.horizon_weeks)
        value = within = for_life = np.full(len(history), np.nan)
        if self.spend is not None and history.has_amounts:
            value = self.spend.expected_order_value(history).to_numpy()
            within = outlook.purchases(*discounted_span(self.annual_rate, self.horizon_weeks))
            for_life = np.maximum(outlook.purchases(*discounted_span(self.annual_rate, None)), within)
        first, last, end = _dates(history)
        months, month = np.unique(first.astype("datetime64[M]"), return_inverse=True)
        return pd.DataFrame(
            {
                "customer_id": history._ids.astype("str"),
                "cohort": pd.DatetimeIndex(months).strftime("%Y-%m").astype("str").take(month),
                "first_purchase": first,
                "last_purchase": last,
                "frequency": history._columns["frequency"].astype(np.int64),
                "p_alive": outlook.p_alive(),
                "expected_purchases": purchases,
                "expected_order_value": value,
                "expected_revenue": purchases * value,
                "horizon_value": self.margin * within * value,
                "clv": self.margin * for_life * value,
                "as_of": np.full(len(history), end),
                "model": self.purchases.name,
            }
        )

    def to_json(self) -> str:
        return records.to_text(
            "valuation",
            {
                "purchases": records.record_of(self.purchases),
                "spend": records.record_of(self.spend) if self.spend else None,
                "horizon_weeks": float(self.horizon_weeks),
                "annual_rate": float(self.annual_rate),
                "margin": float(self.margin),
            },
        )

    @classmethod
    def from_json(cls, text: str) -> "Valuation":
        record = records.from_text(text)
        if record["kind"] != "valuation":
            raise ValueError("This is a single fit, not a valuation. Open it with clvmodels.load.")
        with records.complete():
            return cls(
                purchases=records.purchase_fit_of(record["purchases"]),
                spend=records.spend_fit_of(record["spend"]) if record["spend"] else None,
                horizon_weeks=record["horizon_weeks"],
                annual_rate=record["annual_rate"],
                margin=record["margin"],
            )


def _dates(history: History) -> tuple[np.ndarray, np.ndarray, np.datetime64]:
    """First purchases, last purchases and the end. Summaries have none."""
    if history._source is None:
        unknown = np.full(len(history), np.datetime64("NaT", "us"))
        return unknown, unknown, unknown[0]
    purchases = history._source.purchases
    dates, starts = purchases.day.astype("datetime64[D]"), purchases.starts
    first, last = dates[starts[:-1]].astype("datetime64[us]"), dates[starts[1:] - 1].astype("datetime64[us]")
    return first, last, history.end.as_unit("us").to_datetime64()
