"""The charts that apply to a release, as images for its page."""

import base64
import importlib
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

import clvmodels as clv
from clvmodels import charts
from clvmodels.charts.canvas import body_as_svg
from clvmodels.charts.customers import cohorts_of, concentration_of, measure_of
from clvmodels.charts.holdout import tracking_of
from clvmodels.charts.in_sample import tracking_in_sample
from clvmodels.charts.samples import sampled
from clvmodels.data.periods import PERIODS
from clvmodels.evaluation.tracking import actual_by_step, tracking
from clvmodels.forecast.order_values import OrderValues
from flows.report.contents import Contents

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Picture:
    title: str
    address: str


def load_matplotlib(cache: Path) -> None:
    """Left alone, its first import writes a list of fonts to the home folder, which a run must not touch."""
    if "matplotlib" in sys.modules or "MPLCONFIGDIR" in os.environ:
        return
    os.environ["MPLCONFIGDIR"] = str(cache)
    try:
        importlib.import_module("matplotlib.figure")
    finally:
        os.environ.pop("MPLCONFIGDIR", None)


def pictures_of(contents: Contents) -> dict[str, Picture]:
    return {
        name: Picture(
            str(figure.get_label()), f"data:image/svg+xml;base64,{base64.b64encode(body_as_svg(figure)).decode()}"
        )
        for name, figure in _figures(contents)
    }


def _figures(contents: Contents) -> Iterator[tuple[str, "Figure"]]:
    valuation, history, table, fit = contents.valuation, contents.history, contents.table, contents.tested
    currency = contents.currency
    of_orders = not valuation.purchases.model.needs.subscriptions
    if isinstance(valuation.purchases, clv.SubscriptionFit) and isinstance(history, clv.Subscriptions):
        for billing in history.billing_intervals:
            yield f"survival_{billing}", charts.survival(valuation.purchases, history, billing)
    if contents.split is not None and fit is not None:
        some = sampled(fit, contents.split)
        steps = _steps(fit, contents.split, some, contents.winner["bias"])
        yield "cumulative", tracking_of(steps, some, cumulative=True)
        yield "tracking", tracking_of(steps, some, cumulative=False)
        for chart in (charts.histogram, charts.by_frequency, charts.by_recency, charts.calibration):
            yield chart.__name__, chart(fit, some)
    if contents.split is not None and fit is not None and of_orders:
        yield "in_sample_histogram", charts.in_sample_histogram(valuation.purchases, history)
        yield "in_sample_tracking", tracking_in_sample(valuation.purchases, history, contents.people.count)
    if shop := contents.shop:
        yield "revenue_by_cohort", charts.revenue_by_cohort(shop, currency=currency)
        if shop.has_money and len(shop.cohorts):
            yield "cohort_value", charts.cohort_value(shop, currency=currency)
        if of_orders and (shop.cohorts["actual"] & (shop.cohorts["age_months"] > 0)).any():
            yield "retention", charts.retention(shop)
    if groups := contents.groups:
        yield "payback", charts.payback(groups, currency=currency)
    if valuation.experience and valuation.experience.origins:
        yield "earlier_forecasts", charts.earlier_forecasts(valuation, currency=currency)
    # A purchase model may price orders itself, and then the spend model plays no part.
    spend = OrderValues.of(valuation.purchases, valuation.spend, history.take(np.arange(1))).spend
    if of_orders and spend is not None and history.columns["paid_days"].any():
        yield "spend_fit", charts.spend_fit(spend, history, currency=currency)
    ranks, cohorts, words = contents.people.by_rank, contents.people.by_cohort, measure_of(table)[1]
    yield "concentration", concentration_of(ranks[:, 1], ranks[:, 0], words)
    if valuation.cohorts in PERIODS and len(cohorts) > 1:
        means = cohorts["value"] / cohorts["customers"]
        yield "cohorts", cohorts_of(means, words, currency if contents.has_money else "")
    if of_orders and history.columns["frequency"].any():
        yield "p_alive_map", charts.p_alive_map(valuation.purchases, history)
        yield "value_map", charts.value_map(valuation, history, currency=currency)
    if np.ptp(valuation.purchases.season().to_numpy()) > 0:
        yield "season", charts.season(valuation.purchases)


def _steps(fit: clv.PurchaseFit, split: clv.Split, some: clv.Split, bias: float) -> pd.DataFrame:
    """The sample spreads the forecast over the weeks. The leaderboard has its exact total, unless nobody bought."""
    actual = actual_by_step(split)
    expected = tracking(fit, some, few=fit.model.needs.slow)["expected"].to_numpy()
    scale = split.calibration.weights.sum() / len(some.calibration)
    if actual.any() and expected.any():
        scale = (1 + bias) * actual.sum() / expected.sum()
    return pd.DataFrame({"expected": scale * expected, "actual": actual})
