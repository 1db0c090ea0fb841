"""Fitting one model on a calibration period, and judging it on the holdout."""

from collections.abc import Callable
from functools import partial

from clvmodels.data.errors import DataError
from clvmodels.data.history import History, Split
from clvmodels.evaluation.holdout import judge
from clvmodels.evaluation.result import Result
from clvmodels.forecast.model import PurchaseFit, PurchaseModel, fit_once
from clvmodels.forecast.spend import SpendFit


def try_model(
    label: str, model: PurchaseModel, split: Split, spend: SpendFit | None = None, on_sample: bool = False
) -> Result:
    if model.needs.amounts and not split.calibration.has_amounts:
        return Result(label, "failed", "It needs amounts, and the orders have none.")
    return try_fit(label, partial(fit_once, model), split, spend, on_sample)


def try_fit(
    label: str, train: Callable[[History], PurchaseFit], split: Split, spend: SpendFit | None, on_sample: bool
) -> Result:
    """Any failure becomes the result's status and note, so that it stops no other candidate."""
    try:
        fit, judged = train(split.calibration), split.sample if on_sample else split
        if fit.status == "failed":
            return Result(label, "failed", fit.note, fit)
        forecast, metrics = judge(fit, judged, spend)
        return Result(label, fit.status, fit.note, fit, metrics, (forecast - judged.holdout.purchases) ** 2)
    except DataError as error:
        return Result(label, "failed", str(error))
    except Exception as error:
        return Result(label, "failed", f"{type(error).__name__}: {error}")
