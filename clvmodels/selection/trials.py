"""Fitting one model on a calibration period, and judging it on the holdout."""

from clvmodels.data.errors import DataError
from clvmodels.data.history import History, Split
from clvmodels.evaluation.holdout import judge
from clvmodels.evaluation.result import Result
from clvmodels.forecast.model import PurchaseModel, fit_once
from clvmodels.forecast.spend import SpendFit
from clvmodels.models.spend.gamma_gamma import GammaGamma
from clvmodels.selection.search_space import SearchSpace


def try_model(label: str, model: PurchaseModel, split: Split, spend: SpendFit | None = None) -> Result:
    """Any failure becomes the result's status and note, so that it stops no other candidate."""
    if model.needs.amounts and not split.calibration.has_amounts:
        return Result(label, "failed", "It needs amounts, and the orders have none.")
    try:
        fit = fit_once(model, split.calibration)
        if fit.status == "failed":
            return Result(label, "failed", fit.note, fit)
        forecast, metrics = judge(fit, split, spend)
        return Result(label, fit.status, fit.note, fit, metrics, (forecast - split.holdout.purchases) ** 2)
    except DataError as error:
        return Result(label, "failed", str(error))
    except Exception as error:
        return Result(label, "failed", f"{type(error).__name__}: {error}")


def try_spend(space: SearchSpace, split: Split) -> tuple[SpendFit | None, list[str]]:
    """The spend model for the candidates' revenue forecasts, and any warning. The choice can be made without one."""
    try:
        return fit_spend(space, split.calibration) if split.calibration.has_amounts else None, []
    except DataError as error:
        return None, [f"The candidates are compared on purchases only. In the calibration period: {error}"]


def fit_spend(space: SearchSpace, history: History) -> SpendFit:
    """With traits, if they lower the BIC or were named."""
    fit = GammaGamma().train(history)
    if history.covariates.columns("customers") and space.spend != ():
        other = GammaGamma(traits=space.spend or "all", ridge=space.ridge).train(history)
        fit = other if space.spend or (other.status != "failed" and other.bic < fit.bic) else fit
    if fit.status == "failed":
        raise DataError(f"The spend model could not be fitted: {fit.note}")
    return fit
