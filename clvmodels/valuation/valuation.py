"""From fitted models and the business's assumptions to the customer table."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from clvmodels.data.errors import DataError
from clvmodels.data.features import Feature
from clvmodels.data.groups import by_customer
from clvmodels.data.history import History
from clvmodels.data.order_columns import group_names
from clvmodels.data.periods import PERIODS
from clvmodels.data.spans import DAYS_PER_WEEK, distinct_spans, weekly_discount, weeks_in
from clvmodels.forecast.forecast import Forecast
from clvmodels.forecast.model import PurchaseFit
from clvmodels.forecast.order_values import INTERVAL, OrderValues, intervals
from clvmodels.forecast.questions import discounted_span, interval_tails, new_customer
from clvmodels.forecast.spend import SpendFit
from clvmodels.numerics.arrays import Floats
from clvmodels.valuation import records
from clvmodels.valuation.actions import LAPSED_WEEKS, Thresholds, past_revenue, ranked_by, subscriber_stage
from clvmodels.valuation.columns import BY_HORIZON, TOTALS, columns_among
from clvmodels.valuation.dates import cohort_labels, days_to_next, purchase_dates
from clvmodels.valuation.margins import Margins
from clvmodels.valuation.ranges import Experience, t_quantile
from clvmodels.valuation.segments import Segments
from clvmodels.valuation.uncertainty import log_variance, weighted_sample


@dataclass(frozen=True, kw_only=True)
class Valuation:
    """Fitted models together with the business's assumptions: all that is needed to value customers.

    A release's `model.json` holds one. Each parameter is also an attribute.

    Parameters
    ----------
    purchases : PurchaseFit
        The model of when customers buy and leave.
    spend : SpendFit, optional
        The model of order values. Without one the money columns are empty, unless the purchase model has spend within
        it, as `Abe(spend=True)` does.
    horizon_weeks : float, default 52
        The weeks ahead that the forecasts cover. `clv` alone has no horizon.
    annual_rate : float, default 0.1
        The discount rate for a year, such as 0.1 for 10%. At 0 a lifetime's value may be infinite, so `clv` is left
        empty and `horizon_value` is the value to use.
    margin : float, default 1
        The profit on each unit of revenue, such as 0.3 for 30%.
    segments : Segments, optional
        Fixed cuts for the column `segment`. Without them, each table cuts its own customers into thirds.
    cohorts : str, default "month"
        The period of acquisition ("week", "month", "quarter" or "year"), or the trait, that fills the column `cohort`.
    horizons : sequence of str, optional
        Further horizons, such as "90d", "12m" or "3y". Each adds three columns to the table.
    margins : Margins, optional
        Each customer's own margin, in place of `margin`. The history must then have costs.
    by : str, optional
        The column that the history was grouped by, for the column `group`.
    thresholds : optional
        Fixed cuts for the columns `stage` and `tier`, as a release has. Without them, each table finds its own.
    experience : optional
        How far this shop's forecasts have missed, as `learn_ranges` sets it. A release's valuation has it.

    Warns
    -----
    UserWarning
        If `margin` or `annual_rate` is above 1, and so looks like a percentage. It is still used as given.

    Examples
    --------
    >>> valuation = clv.Valuation(purchases=fit, spend=spend, horizon_weeks=16, annual_rate=0, margin=0.5)
    >>> valuation.table(history)[["customer_id", "horizon_value", "clv"]]
      customer_id  horizon_value  clv
    0         Ann           40.0  NaN
    1         Bob           10.0  NaN
    """

    purchases: PurchaseFit
    spend: SpendFit | None = None
    horizon_weeks: float = 52.0
    annual_rate: float = 0.10
    margin: float = 1.0
    segments: Segments | None = None
    cohorts: str = "month"
    horizons: Sequence[str] = ()
    margins: Margins | None = None
    by: str | None = None
    thresholds: Thresholds | None = field(default=None, repr=False)
    experience: Experience | None = field(default=None, repr=False, hash=False)

    def __post_init__(self) -> None:
        model = self.purchases.model
        object.__setattr__(self, "horizon_weeks", model.checked_horizon(self.horizon_weeks))
        object.__setattr__(self, "horizons", distinct_spans(self.horizons))
        for span in self.horizons:
            model.checked_horizon(weeks_in(span))
        if self.margins is not None and self.margin != 1:
            raise ValueError("Each customer's margin comes from their costs, so no margin can be given as well.")
        if self.spend is not None:
            self.spend.check_period(model.periods.period if model.periods else None)
        weekly_discount(self.annual_rate)
        if not 0 < self.margin < math.inf:
            raise ValueError(f"margin must be above zero, such as 0.3 for 30% of revenue, not {self.margin}.")
        for name, value in (("margin", self.margin), ("annual_rate", self.annual_rate)):
            if value > 1:
                cure = f"For {value:g}%, write {value / 100:g}."
                warnings.warn(f"{name}={value:g} looks like a percentage, and means {value:.0%}. {cure}", stacklevel=3)

    def table(self, history: History) -> pd.DataFrame:
        """Forecast and value each customer.

        Parameters
        ----------
        history : History
            The customers to value. Forecasts run from its end.

        Returns
        -------
        pandas.DataFrame
            One row for each customer, with the columns that docs/table.md defines. `expected_revenue` is within the
            horizon, before margin and discounting; `horizon_value` is the discounted margin within it; and `clv` is
            that over the whole remaining life. Money columns are empty unless the model and the history both have
            amounts, and `clv` is empty if `annual_rate` is 0.

        Examples
        --------
        >>> table = clv.Valuation(purchases=fit, spend=spend, horizon_weeks=16).table(history)
        >>> table["expected_revenue"].round(2).tolist()
        [80.0, 20.0]
        """
        history = self.purchases.model.view(history)
        forecast, horizon = self.purchases.forecast(history), self.horizon_weeks
        prices = OrderValues.of(self.purchases, self.spend, history)
        counts = self._counts(forecast)
        value = prices.means(counts[1], horizon)
        expected = dict(zip(TOTALS, self._priced(counts, prices), strict=True))
        bounds = intervals(forecast, horizon, prices.quantiles(value, INTERVAL))
        first, last, end = purchase_dates(history)
        columns = expected | {
            "customer_id": history.ids.astype("str"),
            "cohort": cohort_labels(history, first, self.cohorts).array,
            "first_purchase": first,
            "last_purchase": last,
            "frequency": history.columns["frequency"],
            "p_purchase": np.minimum(forecast.p_purchase(horizon), expected["expected_purchases"]),
            "expected_wait_days": forecast.wait(horizon) * DAYS_PER_WEEK,
            "next_purchase_date": end + days_to_next(forecast, history, horizon) * np.timedelta64(1, "D"),
            "expected_order_value": value,
            **dict(zip(("purchases_low", "purchases_high", "revenue_low", "revenue_high"), bounds.T, strict=True)),
            "segment": (self.segments or Segments.of(history)).labels(history).array,
            "as_of": np.full(len(history), end),
            "model": self.purchases.name,
        }
        columns |= self._to_act_on(history, forecast, columns) | self._further(forecast, prices)
        if self.by is not None:
            columns["group"] = group_names(by_customer(history, "customers", self.by)).array
        declared = columns_among(columns)
        table = pd.DataFrame({column.name: columns[column.name] for column in declared})
        return table.astype({column.name: column.dtype for column in declared})

    def with_thresholds(self, sample: History) -> "Valuation":
        """With the cuts of these customers, under its own assumptions."""
        return replace(self, thresholds=self._thresholds(sample, ranked_by(self.expected(sample))))

    def _thresholds(self, history: History, values: Floats) -> Thresholds:
        return Thresholds.of(history, values, self.horizon_weeks, self.annual_rate, self.margin)

    def _to_act_on(self, history: History, forecast: Forecast, columns: dict[str, Any]) -> dict[str, Any]:
        values = ranked_by(columns)
        cuts = self.thresholds or self._thresholds(history, values)
        if any(getattr(self, name) != value for name, value in cuts.assumptions.items()):
            values = ranked_by(replace(self, **cuts.assumptions).expected(history))
        if self.purchases.model.needs.subscriptions:
            stage = subscriber_stage(history, columns["p_alive"], forecast.p_purchase(2 * LAPSED_WEEKS))
        else:
            is_year = self.horizon_weeks == LAPSED_WEEKS
            stage = cuts.stage(history, columns["p_purchase"] if is_year else forecast.p_purchase(LAPSED_WEEKS))
        return {"past_revenue": past_revenue(history), "stage": stage, "tier": cuts.tier(values)}

    def _further(self, forecast: Forecast, prices: OrderValues) -> dict[str, Floats]:
        columns, discount = dict[str, Floats](), weekly_discount(self.annual_rate)
        for span in self.horizons:
            spans = (weeks_in(span), 0.0), (weeks_in(span), discount)
            counts = [forecast.purchases(*each) for each in spans]
            revenue, within = (own * prices.means(own, *each) for own, each in zip(counts, spans, strict=True))
            values = counts[0], revenue, self._margin_of(prices.history) * within
            columns |= {f"{name}_{span}": own for name, own in zip(BY_HORIZON, values, strict=True)}
        return columns

    def _margin_of(self, history: History) -> Floats | float:
        return self.margins.by_customer(history) if self.margins and history.has_amounts else self.margin

    @property
    def shop_margin(self) -> float:
        return self.margins.shop if self.margins else self.margin

    def totals(self, history: History, level: float = 0.8) -> pd.DataFrame:
        """Sum the forecasts over all customers, with an interval for each sum.

        After `learn_ranges`, and in a release's valuation, the interval is for what will happen, and allows for the
        models being wrong. Otherwise it allows only for the error in their parameters, and is too narrow to plan by.

        Parameters
        ----------
        history : History
            The customers to value.
        level : float, default 0.8
            The confidence level of the intervals.

        Returns
        -------
        pandas.DataFrame
            The `estimate`, `low` and `high` of `p_alive` (the number of customers alive), `expected_purchases`,
            `expected_revenue`, `horizon_value` and `clv`.

        Examples
        --------
        >>> totals = clv.Valuation(purchases=fit, spend=spend, horizon_weeks=16).totals(history)
        >>> round(totals.loc["expected_revenue", "estimate"])
        100
        """
        history = self.purchases.model.view(history)
        expected = self.expected(history)
        return self.with_intervals(
            history.weights @ expected.to_numpy(), history.weights.sum(), history, expected, level
        )

    def with_intervals(
        self, estimate: Floats, customers: float, sample: History, table: pd.DataFrame, level: float = 0.8
    ) -> pd.DataFrame:
        """The totals of so many customers. `sample` and its `table` say how the totals move with the parameters."""
        some = weighted_sample(sample, table["clv"].fillna(table["expected_purchases"]).abs().to_numpy())
        # A blend's members learn from the same orders and err together, so its classic one stands for all.
        classic = self.purchases.classic
        counts = self._counts(classic.forecast(some))

        def total(purchases: PurchaseFit, spend: SpendFit | None) -> Floats:
            own = counts if purchases is classic else self._counts(purchases.forecast(some))
            return self._priced(own, OrderValues.of(purchases, spend, some)) @ some.weights

        centre = total(classic, self.spend)
        variance = log_variance(classic, lambda fit: total(fit, self.spend), centre)
        if spend := OrderValues.of(classic, self.spend, some).spend:
            variance[2:] += log_variance(spend, lambda fit: total(classic, fit), centre)[2:]
        quantile = special.ndtri(interval_tails(level)[1])
        if self.experience is not None:
            own = np.nan_to_num(variance)
            variance = self.experience.of_totals(estimate, self.horizon_weeks, own)
            if self.purchases.model.needs.subscriptions:
                # Who is still a subscriber is seen, and no forecast.
                variance[0] = own[0]
            quantile = t_quantile(level)
        factor = np.exp(np.minimum(quantile * np.sqrt(variance), 100))
        low, high = np.sort([estimate / factor, estimate * factor], axis=0)
        high[0] = np.minimum(high[0], customers)
        if self.experience is not None and estimate[-1] >= estimate[-2] > 0:
            low[-1] = np.maximum(low[-1], low[-2])
        return pd.DataFrame({"estimate": estimate, "low": low, "high": high}, index=list(TOTALS))

    def new_customer_value(self, *, with_first_order: bool = True, weeks: float | None = None) -> float:
        """Give the value of a customer about to be acquired: the most that acquiring them is worth.

        Parameters
        ----------
        with_first_order : bool, default True
            Whether to count the margin on the first order. That order is valued at the shop's mean first order if the
            spend model was fitted on orders, and otherwise as a repeat order.
        weeks : float, optional
            Count only so many weeks from the first order. By default, the whole life counts.

        Returns
        -------
        float
            The discounted margin, in the orders' currency.

        Raises
        ------
        ValueError
            If `annual_rate` is 0 and no `weeks` are given, or (as a `DataError`) if there is no spend model.

        Examples
        --------
        >>> round(clv.Valuation(purchases=fit, spend=spend).new_customer_value(with_first_order=False))
        1369
        """
        span = discounted_span(self.annual_rate, weeks)
        fit, spend = self.purchases.for_new_customer(), self.spend and self.spend.for_new_customer()
        purchases, prices = fit.forecast(new_customer()).purchases(*span), OrderValues.of(fit, spend, new_customer())
        if math.isnan(repeat := (purchases * prices.means(purchases, *span))[0]):
            raise DataError("There is no spend model. For purchases alone, use the fit's new_customer_purchases.")
        first = spend.first_order_value if spend else None
        if first is None:
            first = prices.means(np.zeros(1), 0.0)[0]
        return float(self.shop_margin * (repeat + with_first_order * first))

    def to_json(self) -> str:
        """Write the valuation as text, as `clvmodels.save` does to a file.

        Returns
        -------
        str
            JSON that `from_json` reads.

        Examples
        --------
        >>> text = clv.Valuation(purchases=fit, spend=spend).to_json()
        """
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
                "horizons": self.horizons,
                "margins": self.margins and asdict(self.margins),
                "by": self.by,
                "thresholds": self.thresholds and asdict(self.thresholds),
                **({"experience": self.experience.to_record()} if self.experience else {}),
            },
        )

    @classmethod
    def from_json(cls, text: str) -> "Valuation":
        """Read a valuation from text.

        Parameters
        ----------
        text : str
            The JSON from `to_json`, or the contents of a release's `model.json`.

        Returns
        -------
        Valuation
            The models and assumptions that were written.

        Examples
        --------
        >>> clv.Valuation.from_json(clv.Valuation(purchases=fit, margin=0.35).to_json()).margin
        0.35
        """
        record = records.from_text(text)
        if record["kind"] != "valuation":
            raise ValueError("This is a single fit, not a valuation. Open it with clvmodels.load.")
        with records.complete():
            cuts, margins, limits = record["segments"], record.get("margins"), record.get("thresholds")
            return cls(
                purchases=records.purchase_fit_of(record["purchases"]),
                spend=records.spend_fit_of(record["spend"]) if record["spend"] else None,
                horizon_weeks=record["horizon_weeks"],
                annual_rate=record["annual_rate"],
                margin=record["margin"],
                cohorts=record["cohorts"],
                segments=cuts and Segments(**{name: pair and tuple(pair) for name, pair in cuts.items()}),
                horizons=record.get("horizons", ()),
                margins=margins and Margins(**margins),
                by=record.get("by"),
                thresholds=limits and Thresholds(**limits | {"tiers": tuple(limits["tiers"])}),
                experience=Experience.from_record(record["experience"]) if "experience" in record else None,
            )

    def expected(self, history: History) -> pd.DataFrame:
        """The table's additive columns alone."""
        counts, prices = (
            self._counts(self.purchases.forecast(history)),
            OrderValues.of(self.purchases, self.spend, history),
        )
        return pd.DataFrame(self._priced(counts, prices).T, index=history.ids, columns=list(TOTALS))

    def _counts(self, forecast: Forecast) -> Floats:
        """P(alive), and purchases: expected, discounted within the horizon, and discounted for life."""
        return np.array([forecast.p_alive(), *(forecast.purchases(*span) for span in self._spans)])

    def _priced(self, counts: Floats, prices: OrderValues) -> Floats:
        """The columns named in TOTALS."""
        revenue, within, *for_life = (
            own * prices.means(own, *span) for own, span in zip(counts[1:], self._spans, strict=True)
        )
        lifetime = np.maximum(for_life[0], within) if for_life else np.full(len(within), np.nan)
        margin = self._margin_of(prices.history)
        return np.array([*counts[:2], revenue, margin * within, margin * lifetime])

    @property
    def _spans(self) -> list[tuple[float, float]]:
        """Horizons with their weekly discounts. Without discounting, a lifetime's value may be infinite."""
        discount = weekly_discount(self.annual_rate)
        return [
            (self.horizon_weeks, 0.0),
            (self.horizon_weeks, discount),
            *([(math.inf, discount)] if discount else []),
        ]

    @property
    def covariate_columns(self) -> list[str]:
        """Those that a history must bring, as kind.column. A calendar is kept within the model."""
        names = [f"{f.source}.{f.column}" for f in self.features if f.source in ("customers", "activity")]
        labels = [name for name in (self.cohorts not in PERIODS and self.cohorts, self.by) if name]
        return list(dict.fromkeys([*names, *(f"customers.{name}" for name in labels)]))

    @property
    def features(self) -> tuple[Feature, ...]:
        return self.purchases.model.features + (self.spend.design.features if self.spend else ())
