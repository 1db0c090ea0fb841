"""Everything that is measured of one forecast of the holdout."""

import numpy as np
import pandas as pd

from clvmodels.data.errors import DataError
from clvmodels.data.history import Split
from clvmodels.evaluation.metrics import (
    auc,
    best_found,
    coverage,
    deviance,
    forecast_errors,
    log_score,
    normalised_gini,
)
from clvmodels.evaluation.tracking import tracking, tracking_error
from clvmodels.forecast.model import PurchaseFit
from clvmodels.forecast.order_values import INTERVAL, OrderValues, intervals
from clvmodels.forecast.spend import SpendFit
from clvmodels.numerics.arrays import Floats
from clvmodels.numerics.sampling import random_rows

_BEST_PERCENTS = (10, 20)
_MOST_DISTRIBUTIONS = 10_000


def evaluate(fit: PurchaseFit, split: Split, spend: SpendFit | None = None) -> pd.Series:
    """Measure how well a fit forecasts the holdout, by the metrics of the leaderboard.

    Parameters
    ----------
    fit : PurchaseFit
        A fit made on `split.calibration`.
    split : Split
        The calibration history and its holdout, from `History.split`.
    spend : SpendFit, optional
        A spend model fitted on the same calibration history, to judge revenue too.

    Returns
    -------
    pandas.Series
        By metric. `mae` and `rmse` are errors in purchases per customer, and `bias` is the error of the total as a
        share of the actual total. `brier` and `auc` judge the chance of buying, `wait_mae` the wait in weeks, and
        `log_score` and `coverage` the whole distribution. docs/evaluation.md defines these and the rest. A metric that
        is undefined is NaN.

    Examples
    --------
    >>> metrics = clv.evaluate(fit, history.split(weeks=5))
    >>> print(f"{metrics['bias']:+.0%}")  # 15/11 purchases were forecast, and 1 was made.
    +36%
    """
    return pd.Series(judge(fit, split, spend)[1], name=fit.name).rename_axis("metric")


def judge(fit: PurchaseFit, split: Split, spend: SpendFit | None) -> tuple[Floats, dict[str, float]]:
    """Each customer's expected purchases in the holdout, and the metrics."""
    if not isinstance(split, Split):
        raise TypeError(f"Expected a Split, not {type(split).__name__}. Make one with history.split().")
    if spend is not None and not split.calibration.has_amounts:
        raise DataError("These orders have no amounts, so revenue cannot be judged. Leave out the spend model.")
    forecast = fit.forecast(split.calibration)
    expected = forecast.purchases(split.weeks)
    if not np.isfinite(expected).all():
        raise DataError(f"The forecasts of {fit.name} are not finite. Try another model, or more history.")
    steps = tracking(fit, split, expected)
    metrics = purchase_metrics(expected, split)
    metrics["tracking_error"] = tracking_error(steps["expected"].to_numpy(), steps["actual"].to_numpy())
    sample = split.sample
    some = forecast if sample is split else fit.forecast(sample.calibration)
    metrics |= timing_metrics(forecast.p_purchase(split.weeks), some.wait(split.weeks), split)
    values = OrderValues.of(fit, spend, split.calibration).means(expected, split.weeks)
    some_expected, some_values = expected, values
    if sample is not split:
        some_expected = some.purchases(split.weeks)
        some_values = OrderValues.of(fit, spend, sample.calibration).means(some_expected, split.weeks)
    metrics |= _distribution_metrics(fit, sample, spend, some_values)
    if spend is not None:
        metrics |= revenue_metrics(expected * values, some_expected * some_values, split)
    return expected, metrics


def purchase_metrics(forecast: Floats, split: Split) -> dict[str, float]:
    actual, weights = split.purchases.to_numpy(), split.calibration.weights
    errors = forecast_errors(forecast, actual, weights)
    return errors | _best_found(forecast, actual, weights) | {"deviance": deviance(forecast, actual, weights)}


def revenue_metrics(forecast: Floats, of_sample: Floats, split: Split) -> dict[str, float]:
    """Merged rows know only their mean revenue, which serves for the bias. The rest is from the split's sample."""
    actual, weights = split.sample.revenue.to_numpy(), split.calibration.weights
    errors, total = forecast_errors(of_sample, actual), split.revenue.to_numpy() @ weights
    metrics = {
        "mae": errors["mae"],
        "rmse": errors["rmse"],
        "bias": forecast @ weights / total - 1 if total else np.nan,
        "gini": normalised_gini(of_sample, actual),
    }
    return {f"revenue_{name}": float(value) for name, value in (metrics | _best_found(of_sample, actual)).items()}


def timing_metrics(p_purchase: Floats, wait: Floats, split: Split) -> dict[str, float]:
    """Whether each customer comes back, and when those of the sample do. One who does not waits out the holdout."""
    bought, weights = split.purchases.to_numpy() > 0, split.calibration.weights
    waited = split.dated.waits(split.weeks)
    return {
        "brier": float(np.average((p_purchase - bought) ** 2, weights=weights)),
        "auc": auc(p_purchase, bought, weights),
        "wait_mae": float(np.abs(wait - waited).mean()),
        "wait_mse": float(((wait - waited) ** 2).mean()),
    }


def _best_found(forecast: Floats, actual: Floats, weights: Floats | None = None) -> dict[str, float]:
    found = best_found(forecast, actual, [percent / 100 for percent in _BEST_PERCENTS], weights)
    return {f"best_{percent}_found": share for percent, share in zip(_BEST_PERCENTS, found, strict=True)}


def _distribution_metrics(fit: PurchaseFit, split: Split, spend: SpendFit | None, values: Floats) -> dict[str, float]:
    """One pass over the distributions. They cost several fits, so a large base is sampled, alike for every model."""
    some, taken = split.at_most(_MOST_DISTRIBUTIONS), random_rows(len(values), _MOST_DISTRIBUTIONS)
    revenue, actual = OrderValues.of(fit, spend, some.calibration).quantiles(values[taken], INTERVAL), some.holdout
    bounds = intervals(fit.forecast(some.calibration), split.weeks, revenue, actual.purchases)
    metrics = {"log_score": log_score(bounds[:, 4]), "coverage": coverage(bounds[:, :2], actual.purchases)}
    if revenue is not None:
        metrics["revenue_coverage"] = coverage(bounds[:, 2:4], actual.revenue)
    return metrics
