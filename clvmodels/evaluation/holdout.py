"""Everything that is measured of one forecast of the holdout."""

import numpy as np
import pandas as pd

from clvmodels.errors import DataError
from clvmodels.evaluation.metrics import auc, best_found, coverage, forecast_errors, log_score
from clvmodels.evaluation.tracking import tracking, tracking_error
from clvmodels.histories.history import Split
from clvmodels.numerics.arrays import Floats
from clvmodels.purchases.fit import PurchaseFit, interval_tails
from clvmodels.spend.gamma_gamma import SpendFit
from clvmodels.valuation.prices import Prices

_TAILS = interval_tails(0.8)
_BEST_PERCENTS = (10, 20)
_MOST_DISTRIBUTIONS = 10_000


def evaluate(fit: PurchaseFit, split: Split, spend: SpendFit | None = None) -> pd.Series:
    """The leaderboard's metrics for a fit made on `split.calibration`. With a spend model, those of revenue too."""
    return pd.Series(judge(fit, split, spend)[1], name=fit.name).rename_axis("metric")


def judge(fit: PurchaseFit, split: Split, spend: SpendFit | None) -> tuple[Floats, dict[str, float]]:
    """Each customer's expected purchases in the holdout, and the metrics."""
    if not isinstance(split, Split):
        raise TypeError(f"Expected a Split, not {type(split).__name__}. Make one with history.split().")
    if spend is not None and not split.calibration.has_amounts:
        raise DataError("These orders have no amounts, so revenue cannot be judged. Leave out the spend model.")
    outlook = fit._outlook(split.calibration)
    forecast = outlook.purchases(split.weeks)
    if not np.isfinite(forecast).all():
        raise DataError(f"The forecasts of {fit.name} are not finite. Try another model, or more history.")
    steps = tracking(fit, split, forecast)
    metrics = purchase_metrics(forecast, split)
    metrics["tracking_error"] = tracking_error(steps["expected"].to_numpy(), steps["actual"].to_numpy())
    metrics |= timing_metrics(outlook.p_purchase(split.weeks), outlook.wait(split.weeks), split)
    values = Prices.of(fit, spend, split.calibration).order_values(forecast, split.weeks)
    metrics |= _distribution_metrics(fit, split, spend, values)
    if spend is not None:
        metrics |= revenue_metrics(forecast * values, split)
    return forecast, metrics


def purchase_metrics(forecast: Floats, split: Split) -> dict[str, float]:
    actual = split.purchases.to_numpy()
    return forecast_errors(forecast, actual) | _best_found(forecast, actual)


def revenue_metrics(forecast: Floats, split: Split) -> dict[str, float]:
    actual = split.revenue.to_numpy()
    errors = forecast_errors(forecast, actual)
    metrics = {name: errors[name] for name in ("mae", "rmse", "bias")} | _best_found(forecast, actual)
    return {f"revenue_{name}": value for name, value in metrics.items()}


def timing_metrics(p_purchase: Floats, wait: Floats, split: Split) -> dict[str, float]:
    """Whether and when each customer comes back. One who does not waits out the holdout."""
    bought, waited = split.purchases.to_numpy() > 0, np.full(len(wait), split.weeks)
    np.minimum.at(waited, split._customer, split._time)
    return {
        "brier": float(((p_purchase - bought) ** 2).mean()),
        "auc": auc(p_purchase, bought),
        "wait_mae": float(np.abs(wait - waited).mean()),
        "wait_mse": float(((wait - waited) ** 2).mean()),
    }


def _best_found(forecast: Floats, actual: Floats) -> dict[str, float]:
    return {f"best_{percent}_found": best_found(forecast, actual, percent / 100) for percent in _BEST_PERCENTS}


def _distribution_metrics(fit: PurchaseFit, split: Split, spend: SpendFit | None, values: Floats) -> dict[str, float]:
    """One pass over the distributions. They cost several fits, so a large base is sampled, alike for every model."""
    history, taken = split.calibration, np.arange(len(split.calibration))
    if len(history) > _MOST_DISTRIBUTIONS:
        taken = np.random.default_rng(0).choice(len(history), _MOST_DISTRIBUTIONS, replace=False)
        history = history._take(taken)
    actual = split.purchases.to_numpy()[taken]
    revenue = Prices.of(fit, spend, history).quantiles(values[taken], _TAILS)
    chances, bounds = np.empty(len(history)), np.empty((len(history), 4))
    for block, customers, pattern in fit._outlook(history).blocks(split.weeks):
        chances[customers] = block.chance_of(pattern, actual[customers])
        bounds[customers, :2] = block.quantiles(_TAILS)[pattern]
        if revenue is not None:
            bounds[customers, 2:] = revenue(block, customers, pattern)
    metrics = {"log_score": log_score(chances), "coverage": coverage(bounds[:, :2], actual)}
    if revenue is not None:
        metrics["revenue_coverage"] = coverage(bounds[:, 2:], split.revenue.to_numpy()[taken])
    return metrics
