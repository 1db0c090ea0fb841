"""Which candidates the settings and the data allow, and the model that each stands for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from clvmodels.data.covariates import KINDS
from clvmodels.data.feature_choice import Columns, check_column
from clvmodels.data.history import History
from clvmodels.data.periods import PERIODS, Periods
from clvmodels.forecast.abilities import COHORTS, REGIMES, SEASON, SPEND, TRAITS, TREND, Additions, TakesCovariates
from clvmodels.forecast.model import PurchaseModel
from clvmodels.forecast.season_fitting import has_seasons, season_of
from clvmodels.models.adjusted import Adjusted
from clvmodels.models.purchases.boosted_activity import BoostedActivity
from clvmodels.models.purchases.hidden_activity import HiddenActivity
from clvmodels.models.registry import NAMED_MODELS, SUBSCRIPTION_MODELS, candidate_names
from clvmodels.selection.candidate import Candidate

_MOST_MONTHLY_COHORTS = 48


@dataclass(frozen=True, kw_only=True)
class SearchSpace:
    """`cohorts` is "auto", "pooled", a period or a trait. Naming `models` switches off what is "auto".

    `buying`, `dropout` and `spend` name the covariates that act on each. Without `spend`, all traits are tried.
    """

    models: Sequence[str | PurchaseModel] = ()
    period: str | None = None
    subscriptions: bool = False
    rule: str = "auto"
    cohorts: str = "auto"
    season: Literal["auto", "on", "off"] = "auto"
    buying: Columns = "all"
    dropout: Columns = "all"
    spend: Columns | None = None
    ridge: float = 0.0
    beyond: str = "usual"
    # By name, the models whose options are not the defaults.
    configured: Mapping[str, PurchaseModel] = field(default_factory=dict)

    def check(self, history: History) -> None:
        """Refuse, before any fit, what the data cannot give."""
        known = [name for kind in KINDS for name in history.covariates.columns(kind)]
        for name in (name for columns in (self.buying, self.dropout) if columns != "all" for name in columns):
            check_column(name, known, KINDS)
        if self.cohort_trait:
            check_column(self.cohort_trait, history.covariates.columns("customers"), ["customers"])
        if self.season == "on":
            season_of(history)

    @property
    def cohort_trait(self) -> str | None:
        return None if self.cohorts in ("auto", "pooled", *PERIODS) else self.cohorts

    @property
    def blends(self) -> bool:
        """Whether a blend is tried. Naming models, a rule or a period switches it off."""
        return self.rule == "auto" and not self.models and self.period is None and not self.subscriptions

    @property
    def on_sample(self) -> bool:
        """Whether a candidate cannot forecast for merged rows, so that all are judged on the sample."""
        return self.blends or any(model.needs.history == "sample" for model in self.named_models)

    @property
    def boosted(self) -> BoostedActivity:
        activity = HiddenActivity(season=self.season != "off", cohorts=self.cohorts != "pooled")
        return BoostedActivity(activity)

    @property
    def _daily(self) -> dict[str, PurchaseModel]:
        return {model.name: model for model in (self.boosted.base, self.boosted)}

    def boosted_for(self, history: History) -> BoostedActivity:
        """With the traits that may act on buying or dropout."""
        buying, dropout = self._traits(history)
        return replace(self.boosted, traits=(*dict.fromkeys(buying + dropout), *filter(None, [self.cohort_trait])))

    @property
    def known_models(self) -> dict[str, PurchaseModel]:
        own = {model.name: model for model in self.models if not isinstance(model, str)}
        if self.subscriptions:
            return {name: model() for name, model in SUBSCRIPTION_MODELS.items()} | own
        return {name: model() for name, model in NAMED_MODELS.items()} | self._daily | dict(self.configured) | own

    @property
    def named_models(self) -> list[PurchaseModel]:
        """Those asked for, or else the defaults."""
        names = [model for model in self.models if isinstance(model, str)]
        own = [model for model in self.models if not isinstance(model, str)]
        known, names = (
            self.known_models,
            list(candidate_names(names, self.period, self.subscriptions)) if names or not own else [],
        )
        return [*(known[name] for name in names), *own]

    def first_round(self, history: History) -> list[Candidate]:
        """The named models, any that can use dated covariates which were given, and their variants."""
        dated = {kind for kind in ("calendar", "activity") if history.covariates.columns(kind)}
        models = self.named_models + [m for m in self.known_models.values() if dated.intersection(m.needs.covariates)]
        variants = [Candidate(model).plus(*additions) for model in models for additions in model.variants]
        return [*map(Candidate, models), *(self.feasible(variant, history) for variant in variants)]

    def additions(self, history: History) -> list[str]:
        """Those that are worth trying."""
        if self.period is not None:
            return []
        automatic = not self.models or "all" in self.models
        # Among subscribers, a trend over the dates of joining can hardly be told from the effect of tenure.
        by_date = self.cohorts in PERIODS or (self.cohorts == "auto" and automatic and not self.subscriptions)
        periods = np.ptp(Periods(self._cohort_period(history)).number(history.joining_days)) + 1
        wanted = {
            TRAITS: any(self._traits(history)),
            TREND: by_date and periods >= 3,
            REGIMES: by_date and periods >= 2,
            COHORTS: self.cohort_trait is not None,
            SEASON: (self.season == "on" or (self.season == "auto" and automatic)) and has_seasons(history),
        }
        unsuited = (REGIMES, SEASON) if self.subscriptions else ()
        return [addition for addition, tried in wanted.items() if tried and addition not in unsuited]

    def feasible(self, candidate: Candidate, history: History) -> Candidate:
        """Without the additions that these settings and data rule out."""
        allowed = {*self.additions(history), *([SPEND] if history.has_amounts else [])}
        return replace(candidate, additions=candidate.additions & allowed)

    def model(self, candidate: Candidate, history: History) -> PurchaseModel:
        model, names = candidate.model, candidate.additions
        if not names and not isinstance(model, TakesCovariates):
            return model
        cohorts = self.cohort_trait if COHORTS in names else next(iter(names & {TREND, REGIMES}), None)
        traits = self._traits(history) if TRAITS in names else ((), ())
        additions = Additions(
            names, self.buying, self.dropout, *traits, cohorts, self._cohort_period(history), self.ridge, self.beyond
        )
        return model.with_additions(additions) if isinstance(model, TakesCovariates) else Adjusted.of(model, additions)

    def _cohort_period(self, history: History) -> str:
        if self.cohorts in PERIODS:
            return self.cohorts
        months = Periods("month").number(history.joining_days)
        return "month" if np.ptp(months) < _MOST_MONTHLY_COHORTS else "quarter"

    def _traits(self, history: History) -> tuple[tuple[str, ...], tuple[str, ...]]:
        traits = [name for name in history.covariates.columns("customers") if name != self.cohort_trait]
        buying, dropout = (tuple(n for n in traits if own == "all" or n in own) for own in (self.buying, self.dropout))
        return buying, dropout
