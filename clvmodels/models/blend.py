"""A weighted mean of the best classic model, one that reads every purchase, and plain Pareto/NBD."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from clvmodels.data.features import Design, Feature
from clvmodels.data.history import History
from clvmodels.forecast.forecast import DailyForecast, Forecast
from clvmodels.forecast.mixture import Mixture
from clvmodels.forecast.model import Member, Needs, PurchaseFit, PurchaseModel, fit_once
from clvmodels.forecast.pattern_forecast import PatternForecast
from clvmodels.forecast.season import Season
from clvmodels.inference.estimate import Params
from clvmodels.models.adjusted import Adjusted
from clvmodels.models.purchases.pareto_nbd import ParetoNBD

# In the first year ahead, and later. They are fixed, as weights fitted on one holdout chase its luck. Far ahead, a
# customer's drift and a cohort's effect are both guesses, and the plain lifetime holds up best.
_CLASSIC, _DAILY, _PLAIN = (0.25, 0.3), (0.55, 0.0), (0.2, 0.7)


@dataclass(frozen=True)
class Blend(PurchaseModel):
    """The first of the `parts` is the best classic model, and a fit's `params` are that one's."""

    parts: tuple[Member, ...]

    name = "blend"
    needs = Needs("sample", daily=True)

    def __hash__(self) -> int:
        return hash(tuple(member.fit.model for member in self.parts))

    @classmethod
    def of(cls, classic: PurchaseFit, daily: PurchaseFit, history: History) -> PurchaseFit:
        """Of fits to this history. If the classic one tells the groups apart, so does the plain one."""
        plain = fit_once(ParetoNBD(), history)
        by = history.covariates.group
        if by and any(feature.column == by for feature in classic.model.design.features):
            plain = Adjusted(ParetoNBD(), buying=by, dropout=by).train(history)
        if classic.model == plain.model or plain.status == "failed":
            return cls.fit_of([Member(classic, *np.add(_CLASSIC, _PLAIN).tolist()), Member(daily, *_DAILY)])
        return cls.fit_of([Member(classic, *_CLASSIC), Member(daily, *_DAILY), Member(plain, *_PLAIN)])

    @classmethod
    def fit_of(cls, members: Sequence[Member]) -> PurchaseFit:
        fits = [member.fit for member in members]
        estimate = replace(
            fits[0].estimate,
            n_params=sum(fit.n_params for fit in fits),
            status="converged" if fits[0].status == "at_limit" else fits[0].status,
            note=", ".join(f"{member.weight:.0%} {member.fit.name}" for member in members),
            warnings=tuple(dict.fromkeys(warning for fit in fits for warning in fit.warnings)),
            log_likelihood=np.nan,
        )
        return PurchaseFit(estimate, cls(tuple(members)))

    def members(self, params: Params) -> tuple[Member, ...]:
        first, *others = self.parts
        classic = replace(first.fit, estimate=replace(first.fit.estimate, params=dict(params)))
        return replace(first, fit=classic), *others

    def train(self, history: History) -> PurchaseFit:
        return self.fit_of([replace(member, fit=member.fit.model.train(history)) for member in self.parts])

    def forecast(self, params: Params, history: History) -> Forecast:
        members = self.members(params)
        classic, *others = (member.fit.forecast(history) for member in members)
        weights, later = zip(*((member.weight, member.later_weight) for member in members), strict=True)
        return Mixture(classic, cast(list[DailyForecast | PatternForecast], others), weights, later)

    def checked_params(self, params: Params) -> dict[str, float]:
        return self._classic.checked_params(params)

    def for_new_customer(self, params: Params) -> PurchaseFit:
        return self.fit_of([replace(member, fit=member.fit.for_new_customer()) for member in self.members(params)])

    @property
    def design(self) -> Design:
        return self._classic.design

    @property
    def features(self) -> tuple[Feature, ...]:
        return tuple(dict.fromkeys(feature for member in self.parts for feature in member.fit.model.features))

    @property
    def clock(self) -> Season | None:
        return next(filter(None, (member.fit.model.clock for member in self.parts)), None)

    def options(self) -> dict[str, Any]:
        return {}

    @property
    def _classic(self) -> PurchaseModel:
        return self.parts[0].fit.model
