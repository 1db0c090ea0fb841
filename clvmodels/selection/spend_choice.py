"""Choosing the model of order values."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from clvmodels.data.errors import DataError
from clvmodels.data.history import History, Split
from clvmodels.data.subscriptions.history import Subscriptions
from clvmodels.forecast.spend import SpendFit
from clvmodels.models.spend.gamma_gamma import GammaGamma
from clvmodels.models.spend.prices import NAME, Prices
from clvmodels.models.spend.weighted_mean import WeightedMean
from clvmodels.selection.rule import clearly_lower
from clvmodels.selection.search_space import SearchSpace


@dataclass(frozen=True)
class SpendChoice:
    """`fit` is on the calibration period. `errors` are each rival's MAE of order value in the holdout."""

    name: str
    fit: SpendFit | None = None
    errors: Mapping[str, float] = field(default_factory=dict)
    warnings: Sequence[str] = ()

    @property
    def reason(self) -> str:
        """Empty if there was no contest."""
        found = " and ".join(f"{error:,.2f} for {name}" for name, error in self.errors.items())
        return found and f"Order values are by {self.name}: their mean error on the holdout was {found}."


def choose_spend(space: SearchSpace, split: Split) -> SpendChoice:
    """The weighted mean wins unless Gamma-Gamma is clearly better. Candidates can be compared without either."""
    name = WeightedMean.name if space.blends and not space.spend else GammaGamma.name
    if not split.calibration.has_amounts:
        return SpendChoice(name)
    if isinstance(split.calibration, Subscriptions):
        return SpendChoice(NAME, Prices.of(split.calibration))
    try:
        found = [fit_spend(space, each, split.calibration) for each in dict.fromkeys([name, GammaGamma.name])]
    except DataError as error:
        warning = f"The candidates are compared on purchases only. In the calibration period: {error}"
        return SpendChoice(GammaGamma.name, warnings=[warning])
    name, fits = found[0].name, {fit.name: fit for fit in found}
    known, holdout = split.sample.calibration, split.dated
    if len(fits) == 1 or not (bought := (holdout.purchases > 0) & ~holdout.estimated).any():
        return SpendChoice(name, fits[name])
    misses = {
        each: np.abs(fit.expected_order_value(known).to_numpy() * holdout.purchases - holdout.revenue)[bought]
        for each, fit in fits.items()
    }
    if clearly_lower(misses[GammaGamma.name], misses[name]):
        name = GammaGamma.name
    purchases = holdout.purchases[bought].sum()
    return SpendChoice(name, fits[name], {each: own.sum() / purchases for each, own in misses.items()})


def fit_spend(space: SearchSpace, name: str, history: History) -> SpendFit:
    """Gamma-Gamma takes traits, if they lower the BIC or were named.

    It also stands in for the weighted mean where a large base's sample has no paid repeat purchase.
    """
    if isinstance(history, Subscriptions):
        return Prices.of(history)
    if name == WeightedMean.name:
        with suppress(DataError):
            return WeightedMean().fit(history)
    fit = GammaGamma().train(history)
    if history.covariates.columns("customers") and space.spend != ():
        # Merged rows have lost each customer's own amounts.
        plain = fit if history.sample is history else GammaGamma().train(history.sample)
        other = GammaGamma(traits=space.spend or "all", ridge=space.ridge).train(history.sample)
        fit = other if space.spend or (other.status != "failed" and other.bic < plain.bic) else fit
    if fit.status == "failed":
        raise DataError(f"The spend model could not be fitted: {fit.note}")
    return fit
