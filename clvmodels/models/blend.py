"""A weighted mean of a classic model and one that reads every purchase. They err differently, so it beats both."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from clvmodels.data.features import Design, Feature
from clvmodels.data.history import History
from clvmodels.forecast.forecast import DailyForecast, Forecast
from clvmodels.forecast.mixture import Mixture
from clvmodels.forecast.model import Member, Needs, PurchaseFit, PurchaseModel
from clvmodels.forecast.season import Season
from clvmodels.inference.estimate import Params

# Weights fitted on one holdout chase its luck. On real logs, anything from a quarter to a half does about as well.
CLASSIC_WEIGHT = 0.4


@dataclass(frozen=True)
class Blend(PurchaseModel):
    """The first of the `parts` is the classic model, and a fit's `params` are that one's. The others are daily."""

    parts: tuple[Member, ...]

    name = "blend"
    needs = Needs("sample")

    def __hash__(self) -> int:
        return hash(tuple(member.fit.model for member in self.parts))

    @classmethod
    def of(cls, classic: PurchaseFit, other: PurchaseFit) -> PurchaseFit:
        return cls.fit_of([Member(CLASSIC_WEIGHT, classic), Member(1 - CLASSIC_WEIGHT, other)])

    @classmethod
    def fit_of(cls, members: Sequence[Member]) -> PurchaseFit:
        fits = [member.fit for member in members]
        estimate = replace(
            fits[0].estimate,
            n_params=sum(fit.n_params for fit in fits),
            status="converged" if fits[0].status == "at_limit" else fits[0].status,
            note=" and ".join(f"{weight:.0%} {fit.name}" for weight, fit in members),
            warnings=tuple(dict.fromkeys(warning for fit in fits for warning in fit.warnings)),
            log_likelihood=np.nan,
        )
        return PurchaseFit(estimate, cls(tuple(members)))

    def members(self, params: Params) -> tuple[Member, ...]:
        (weight, classic), *others = self.parts
        return Member(weight, replace(classic, estimate=replace(classic.estimate, params=dict(params)))), *others

    def train(self, history: History) -> PurchaseFit:
        return self.fit_of([Member(weight, fit.model.train(history)) for weight, fit in self.parts])

    def forecast(self, params: Params, history: History) -> Forecast:
        members = self.members(params)
        classic, *others = (member.fit.forecast(history) for member in members)
        daily = [other for other in others if isinstance(other, DailyForecast)]
        return Mixture(classic, daily, [member.weight for member in members])

    def checked_params(self, params: Params) -> dict[str, float]:
        return self._classic.checked_params(params)

    def for_new_customer(self, params: Params) -> PurchaseFit:
        return self.fit_of([Member(weight, fit.for_new_customer()) for weight, fit in self.members(params)])

    @property
    def design(self) -> Design:
        return self._classic.design

    @property
    def features(self) -> tuple[Feature, ...]:
        return tuple(dict.fromkeys(feature for _, fit in self.parts for feature in fit.model.features))

    @property
    def clock(self) -> Season | None:
        return next((fit.model.clock for _, fit in self.parts if fit.model.clock), None)

    def options(self) -> dict[str, Any]:
        return {}

    @property
    def _classic(self) -> PurchaseModel:
        return self.parts[0].fit.model
