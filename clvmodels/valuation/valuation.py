"""From fitted models and the business's assumptions to the customer table."""

import math
from dataclasses import asdict, dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from clvmodels.covariates.features import category_text
from clvmodels.covariates.groups import by_customer
from clvmodels.errors import DataError
from clvmodels.histories.history import History
from clvmodels.histories.periods import PERIODS
from clvmodels.numerics.arrays import Floats
from clvmodels.purchases.fit import PurchaseFit, discounted_span, interval_tails, new_customer
from clvmodels.purchases.outlook import Outlook
from clvmodels.spans import DAYS_PER_WEEK
from clvmodels.spend.gamma_gamma import SpendFit
from clvmodels.valuation import records
from clvmodels.valuation.prices import Prices
from clvmodels.valuation.revenue import RevenueQuantiles
from clvmodels.valuation.segments import Segments
from clvmodels.valuation.uncertainty import log_variance, stand_ins

_TABLE_LEVEL = 0.8
TOTALS = ("p_alive", "expected_purchases", "expected_revenue", "horizon_value", "clv")


@dataclass(frozen=True, kw_only=True)
class Valuation:
    """Everything needed to value customers; it is what `model.json` holds.

    `margin` is profit per unit of revenue. Without `segments`, each table cuts its own customers into thirds.
    `cohorts` is the period of acquisition, or the trait, that fills the column `cohort`.
    """

    purchases: PurchaseFit
    spend: SpendFit | None = None
    horizon_weeks: float = 52.0
    annual_rate: float = 0.10
    margin: float = 1.0
    segments: Segments | None = None
    cohorts: str = "month"

    def __post_init__(self) -> None:
        model = self.purchases.model
        object.__setattr__(self, "horizon_weeks", model._horizon(self.horizon_weeks))
        if self.spend is not None:
            self.spend._check_period(model._calendar.period if model._calendar else None)
        discounted_span(self.annual_rate, None)
        if not 0 < self.margin < math.inf:
            raise ValueError(f"margin must be above zero, such as 0.3 for 30% of revenue, not {self.margin}.")

    def table(self, history: History) -> pd.DataFrame:
        """One row for each customer. Money columns are empty unless the model and the history both have amounts."""
        history = self.purchases.model._view(history)
        outlook, horizon = self.purchases._outlook(history), self.horizon_weeks
        prices = Prices.of(self.purchases, self.spend, history)
        counts = self._counts(outlook)
        value = prices.order_values(counts[1], horizon)
        expected = dict(zip(TOTALS, self._priced(counts, prices), strict=True))
        bounds = _intervals(outlook, horizon, prices.quantiles(value, interval_tails(_TABLE_LEVEL)))
        first, last, end = _dates(history)
        return pd.DataFrame(
            {
                "customer_id": history._ids.astype("str"),
                "cohort": _cohorts(history, first, self.cohorts).array,
                "first_purchase": first,
                "last_purchase": last,
                "frequency": history._columns["frequency"].astype(np.int64),
                "p_alive": expected["p_alive"],
                "p_purchase": np.minimum(outlook.p_purchase(horizon), expected["expected_purchases"]),
                "expected_purchases": expected["expected_purchases"],
                "purchases_low": bounds[:, 0].astype(np.int64),
                "purchases_high": bounds[:, 1].astype(np.int64),
                "expected_wait_days": outlook.wait(horizon) * DAYS_PER_WEEK,
                "next_purchase_date": end + _days_to_next(outlook, history, horizon) * np.timedelta64(1, "D"),
                "expected_order_value": value,
                "expected_revenue": expected["expected_revenue"],
                "revenue_low": bounds[:, 2],
                "revenue_high": bounds[:, 3],
                "horizon_value": expected["horizon_value"],
                "clv": expected["clv"],
                "segment": (self.segments or Segments.of(history)).labels(history).array,
                "as_of": np.full(len(history), end),
                "model": self.purchases.name,
            }
        )

    def totals(self, history: History, level: float = 0.8) -> pd.DataFrame:
        """The sums of the table's additive columns, as `estimate`, `low` and `high`.

        The interval allows for the error in both models' parameters. It takes the models to be right, and is for the
        expected total: it leaves out the luck of what customers then do.
        """
        history = self.purchases.model._view(history)
        expected = self._expected(history)
        return self._with_intervals(
            history._weights @ expected.to_numpy(), history._weights.sum(), history, expected, level
        )

    def _with_intervals(
        self, estimate: Floats, customers: float, sample: History, table: pd.DataFrame, level: float = 0.8
    ) -> pd.DataFrame:
        """The totals of so many customers. `sample` and its `table` say how the totals move with the parameters."""
        some = stand_ins(sample, table["clv"].fillna(table["expected_purchases"]).to_numpy())
        counts = self._counts(self.purchases._outlook(some))

        def total(purchases: PurchaseFit, spend: SpendFit | None) -> Floats:
            own = counts if purchases is self.purchases else self._counts(purchases._outlook(some))
            return self._priced(own, Prices.of(purchases, spend, some)) @ some._weights

        centre = total(self.purchases, self.spend)
        variance = log_variance(self.purchases, lambda fit: total(fit, self.spend), centre)
        if spend := Prices.of(self.purchases, self.spend, some).spend:
            variance[2:] += log_variance(spend, lambda fit: total(self.purchases, fit), centre)[2:]
        factor = np.exp(np.minimum(special.ndtri(interval_tails(level)[1]) * np.sqrt(variance), 100))
        high = estimate * factor
        high[0] = np.minimum(high[0], customers)
        return pd.DataFrame({"estimate": estimate, "low": estimate / factor, "high": high}, index=list(TOTALS))

    def new_customer_value(self, *, with_first_order: bool = True) -> float:
        """The lifetime value of a customer about to be acquired: the most that acquiring them is worth.

        The first order counts at the shop's mean first order, if the spend model was fitted on orders.
        """
        spend = self.spend and self.spend._newcomer
        own = replace(self, purchases=self.purchases._newcomer, spend=spend)._expected(new_customer()).iloc[0]
        if math.isnan(own["clv"]):
            raise DataError("There is no spend model. For purchases alone, use the fit's new_customer_purchases.")
        first = spend.first_order_value if spend else None
        if first is None:
            first = Prices.of(self.purchases._newcomer, spend, new_customer()).order_values(np.zeros(1), 0.0)[0]
        return float(own["clv"] + with_first_order * self.margin * first)

    def to_json(self) -> str:
        return records.to_text(
            "valuation",
            {
                "purchases": records.record_of(self.purchases),
                "spend": records.record_of(self.spend) if self.spend else None,
                "horizon_weeks": float(self.horizon_weeks),
                "annual_rate": float(self.annual_rate),
                "margin": float(self.margin),
                "cohorts": self.cohorts,
                "segments": asdict(self.segments) if self.segments else None,
            },
        )

    @classmethod
    def from_json(cls, text: str) -> "Valuation":
        record = records.from_text(text)
        if record["kind"] != "valuation":
            raise ValueError("This is a single fit, not a valuation. Open it with clvmodels.load.")
        with records.complete():
            cuts = record["segments"]
            return cls(
                purchases=records.purchase_fit_of(record["purchases"]),
                spend=records.spend_fit_of(record["spend"]) if record["spend"] else None,
                horizon_weeks=record["horizon_weeks"],
                annual_rate=record["annual_rate"],
                margin=record["margin"],
                cohorts=record["cohorts"],
                segments=cuts and Segments(**{name: pair and tuple(pair) for name, pair in cuts.items()}),
            )

    def _expected(self, history: History) -> pd.DataFrame:
        """The table's additive columns alone."""
        counts, prices = self._counts(self.purchases._outlook(history)), Prices.of(self.purchases, self.spend, history)
        return pd.DataFrame(self._priced(counts, prices).T, index=history._ids, columns=list(TOTALS))

    def _counts(self, outlook: Outlook) -> Floats:
        """P(alive), and purchases: expected, discounted within the horizon, and discounted for life."""
        within = outlook.purchases(*discounted_span(self.annual_rate, self.horizon_weeks))
        for_life = np.maximum(outlook.purchases(*discounted_span(self.annual_rate, None)), within)
        return np.array([outlook.p_alive(), outlook.purchases(self.horizon_weeks), within, for_life])

    def _priced(self, counts: Floats, prices: Prices) -> Floats:
        """The columns named in TOTALS."""
        spans = [
            (self.horizon_weeks, 0.0),
            *(discounted_span(self.annual_rate, end) for end in (self.horizon_weeks, None)),
        ]
        revenue, within, for_life = (
            own * prices.order_values(own, *span) for own, span in zip(counts[1:], spans, strict=True)
        )
        return np.array([*counts[:2], revenue, self.margin * within, self.margin * np.maximum(for_life, within)])


def _intervals(outlook: Outlook, horizon: float, revenue: RevenueQuantiles | None) -> Floats:
    """Low and high purchases, then low and high revenue."""
    bounds = np.full((len(outlook.patterns.of_customer), 4), np.nan)
    for block, customers, pattern in outlook.blocks(horizon):
        bounds[customers, :2] = block.quantiles(interval_tails(_TABLE_LEVEL))[pattern]
        if revenue is not None:
            bounds[customers, 2:] = revenue(block, customers, pattern)
    return bounds


def _days_to_next(outlook: Outlook, history: History, horizon: float) -> Floats:
    """The median wait. In periods, it runs to the end of the calendar period, or of the horizon if that is sooner."""
    days, calendar, source = outlook.median_wait_days(horizon), history._calendar, history._source
    if calendar is None or source is None:
        return days
    acquired = calendar.number(source.purchases.day[source.purchases.starts[:-1]])
    due = acquired + (history._columns["age"] + calendar.within(np.nan_to_num(days) / DAYS_PER_WEEK)).astype(np.int64)
    until_end = np.minimum(calendar.last_day(due) - source.end, math.floor(horizon * DAYS_PER_WEEK + 1e-9))
    return np.where(np.isnan(days), np.nan, until_end)


def _cohorts(history: History, first: np.ndarray, by: str) -> pd.Series:
    """A week is named by its Monday."""
    if by not in PERIODS:
        return category_text(by_customer(history, "customers", by)).fillna("(none)")
    day, days = pd.factorize(first, use_na_sentinel=False)
    periods = pd.DatetimeIndex(days).to_period(by[0].upper())
    names = periods.start_time.strftime("%Y-%m-%d") if by == "week" else periods.astype("str").where(periods.notna())
    return pd.Series(names, dtype="str").take(day)


def _dates(history: History) -> tuple[np.ndarray, np.ndarray, np.datetime64]:
    """First purchases, last purchases and the end. Summaries have none."""
    if history._source is None:
        unknown = np.full(len(history), np.datetime64("NaT", "us"))
        return unknown, unknown, unknown[0]
    purchases = history._source.purchases
    dates, starts = purchases.day.astype("datetime64[D]"), purchases.starts
    first, last = dates[starts[:-1]].astype("datetime64[us]"), dates[starts[1:] - 1].astype("datetime64[us]")
    return first, last, history.end.as_unit("us").to_datetime64()
