"""Any model in continuous time, adjusted for the season, cohorts and customers' traits.

Traits and cohorts multiply a group's buying rate and its dropout rate (or odds) by exp(γ·z), as in Fader and Hardie
(2007). The season changes the clock, so the model's own mathematics serves unchanged.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np

from clvmodels.covariates.effects import NamedObjective, fit_effects
from clvmodels.covariates.features import factors
from clvmodels.covariates.groups import Groups
from clvmodels.covariates.options import EffectOptions, baseline_of, group_slopes, grouped_patterns, plain_params
from clvmodels.fitting.estimate import Estimate, Params
from clvmodels.histories.history import History
from clvmodels.histories.patterns import Patterns, States
from clvmodels.numerics.arrays import Bools, Floats, Ints
from clvmodels.purchases.fit import PurchaseFit
from clvmodels.purchases.future import Future
from clvmodels.purchases.model import PurchaseModel, fit_once
from clvmodels.purchases.outlook import Outlook
from clvmodels.purchases.pattern_model import PatternModel, required_gaps
from clvmodels.purchases.rates import posterior_means
from clvmodels.registry import MODELS
from clvmodels.seasons.estimating import season_of
from clvmodels.seasons.future import SeasonalFuture
from clvmodels.seasons.season import Season
from clvmodels.spans import DAYS_PER_WEEK


@dataclass(frozen=True)
class Adjusted(EffectOptions, PurchaseModel):
    """`buying` and `dropout` name the traits that act on each, or are "all".

    `cohorts` is "trend" or "regimes", by `cohort_period` of acquisition, or else the trait whose values are cohorts.
    `season` learns a yearly pattern from the order dates. `ridge` shrinks the effects.
    """

    base: PatternModel
    season: bool = field(default=False, kw_only=True)
    _season: Season | None = field(default=None, kw_only=True, repr=False)

    name = "adjusted"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not takes_season(self.base):
            raise ValueError("Give a plain model in continuous time to adjust, such as Adjusted(ParetoNBD(), ...).")
        if (self.buying or self.dropout or self.cohorts) and not takes_effects(self.base):
            able = ", ".join(name for name, model in MODELS.items() if takes_effects(model()))
            raise ValueError(f"{self.base.name} takes no traits or cohorts. The models that do are {able}.")

    @property
    def _label(self) -> str:
        parts = [self.base.name, (self.buying or self.dropout) and "traits", self._way, self.season and "season"]
        return "+".join(part for part in parts if isinstance(part, str))

    @property
    def _seasons(self) -> Season | None:
        return self._season

    def _checked(self, params: Params) -> dict[str, float]:
        if self.season and self._season is None:
            raise ValueError("A season is learned by a fit. Fit first, then call fit.model.with_params(...).")
        return self._checked_with(self.base._checked, self._label, params)

    def _fit(self, history: History) -> PurchaseFit:
        self._view(history)._check_fittable()
        season = season_of(history) if self.season else None
        summary = season.warped(history) if season else history
        plain = fit_once(self.base, summary)._estimate
        design, sentences = self._choose(history, ["customers"], self.base, plain.params, summary)
        model, estimate = replace(self, _design=design, _season=season), plain
        if design:
            estimate = model._with_effects(history, plain)
        elif self.cohorts:
            estimate = replace(plain, note="; ".join(filter(None, [plain.note, "the cohorts do not differ"])))
        if season:
            height = estimate.log_likelihood + float(season.log_speeds(history) @ history._weights)
            estimate = replace(estimate, log_likelihood=height, n_params=estimate.n_params + season.n_params)
        return PurchaseFit(replace(estimate, warnings=estimate.warnings + sentences), model)

    def _with_effects(self, history: History, plain: Estimate) -> Estimate:
        """Profiled parameters keep the values of the plain fit."""
        base, design, patterns = self.base, self._design, self._grouped(history)
        matrix, summary = Groups.of(design.features, history).matrix, self._summary(history)
        power = base._gap_power(plain.params)
        constant = power * required_gaps(summary._patterns.log_gaps) if power else 0.0

        def objective_on(some: Patterns) -> NamedObjective:
            def objective(params: Params) -> tuple[float, dict[str, float]]:
                scaled = some.scaled(*self._factors(params, matrix))
                value, gradient, by_group = group_slopes(base, params, scaled, len(matrix))
                buying, dropout = by_group.T @ matrix
                effects = design.slopes("buying", buying) | design.slopes("dropout", dropout)
                return value + constant, dict(zip(base._smooth, gradient.tolist(), strict=True)) | effects

            return objective

        scout = base._scout(patterns)
        rough = None if scout is patterns else objective_on(scout)
        baseline = baseline_of(base, plain.params, summary._patterns)
        estimate = fit_effects(objective_on(patterns), baseline, design, patterns.customers, self.ridge, rough)
        cuts = sum(feature.kind == "span" and feature.low is not None for feature in design.features)
        return replace(estimate, n_params=estimate.n_params + plain.n_params - len(base._smooth) + cuts)

    def _outlook(self, params: Params, history: History) -> Outlook:
        patterns = self._patterns(params, history)
        future = partial(self._future, params, int(history._end_days.max()) if self._season else 0)
        return Outlook(future, patterns, self.base._likelihood(params, patterns).alive)

    def _future(self, params: Params, end: int, states: States) -> Future:
        future = self.base._future(params, states)
        return SeasonalFuture(future, self._season, end) if self._season else future

    def _log_likelihoods(self, params: Params, history: History) -> Floats:
        patterns = self._patterns(params, history)
        values = self.base._likelihood(params, patterns).values[patterns.of_customer]
        if power := self.base._gap_power(params):
            summary = self._summary(history)
            required_gaps(summary._patterns.log_gaps)
            values += power * summary._columns["log_gaps"]
        return values + self._season.log_speeds(history) if self._season else values

    def _expected_last_purchase(self, params: Params, history: History) -> Floats:
        weeks = np.empty(len(history))
        for rows, own, summary in self._by_group(params, history):
            weeks[rows] = self.base._expected_last_purchase(own, summary)
        if self._season is None:
            return weeks
        start = history._first_days.astype(np.float64) + 1
        return (self._season.day_at(self._season.weeks_at(start) + weeks) - start) / DAYS_PER_WEEK

    def _posterior_means(self, params: Params, history: History) -> dict[str, Floats]:
        patterns = self._patterns(params, history)
        by_pattern = patterns.layout.row_buying[patterns.row], patterns.layout.row_dropout[patterns.row]
        rates = self.base._rates(plain_params(self.base, params, *by_pattern))
        means = posterior_means(rates, params, lambda at: self.base._likelihood(at, patterns).values)
        return {name: values[patterns.of_customer] for name, values in means.items()}

    def _posterior_draws(
        self, params: Params, history: History, draws: int, rng: np.random.Generator
    ) -> dict[str, Floats | Bools]:
        columns: dict[str, Any] = {}
        for rows, own, summary in self._by_group(params, history):
            for name, values in self.base._posterior_draws(own, summary, draws, rng).items():
                if name not in columns:
                    columns[name] = np.empty((len(history), draws), values.dtype)
                columns[name][rows] = values.reshape(-1, draws)
        return {name: values.ravel() for name, values in columns.items()}

    def _newcomer(self, params: Params) -> PurchaseFit:
        return self.base._newcomer(plain_params(self.base, params, *self._newest_factors(params, self._design)))

    def _simulate(self, params: Params, ages: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
        return self.base._simulate(self._newcomer(params).params, ages, rng)

    def _simulate_dated(
        self, params: Params, joined: Floats, end: int, rng: np.random.Generator
    ) -> tuple[Ints, Floats]:
        if self._season is None:
            return super()._simulate_dated(params, joined, end, rng)
        start = self._season.weeks_at(joined)
        buyer, weeks = self._simulate(params, self._season.weeks_at(end) - start, rng)
        return buyer, self._season.day_at(start[buyer] + weeks)

    def _summary(self, history: History) -> History:
        return self._season.warped(self._view(history)) if self._season else self._view(history)

    def _grouped(self, history: History) -> Patterns:
        summary, features = self._summary(history), self._design.features
        if not features:
            return summary._patterns
        group = Groups.of(features, history).of_customer
        return summary._derived(("patterns", *features), lambda: grouped_patterns(summary, group))

    def _factors(self, params: Params, matrix: Floats) -> tuple[Floats, Floats]:
        buying, dropout = (factors(matrix, self._design.coefficients(params, own)) for own in ("buying", "dropout"))
        return buying, dropout

    def _patterns(self, params: Params, history: History) -> Patterns:
        if not self._design:
            return self._grouped(history)
        return self._grouped(history).scaled(*self._factors(params, Groups.of(self._design.features, history).matrix))

    def _by_group(self, params: Params, history: History) -> Iterator[tuple[Ints, Params, History]]:
        groups, summary = Groups.of(self._design.features, history), self._summary(history)
        members = np.split(np.argsort(groups.of_customer), np.cumsum(np.bincount(groups.of_customer))[:-1])
        for rows, buying, dropout in zip(members, *self._factors(params, groups.matrix), strict=True):
            yield rows, plain_params(self.base, params, float(buying), float(dropout)), summary._take(rows)

    def _options(self) -> dict[str, Any]:
        season = self._season and {"speeds": self._season.speeds, "n_params": self._season.n_params}
        return {"base": self.base.name, "base_options": self.base._options(), "season": season} | self._shared_options()

    @classmethod
    def _from_options(cls, options: Mapping[str, Any]) -> Self:
        base, saved = MODELS[options["base"]]._from_options(options["base_options"]), options["season"]
        assert isinstance(base, PatternModel)
        season = saved and Season(tuple(saved["speeds"]), saved["n_params"])
        return cls(base, season=bool(season), _season=season, **cls._shared_from(options))


def takes_season(model: object) -> bool:
    return isinstance(model, PatternModel) and not model._discrete and model._adjustable


def takes_effects(model: object) -> bool:
    return isinstance(model, PatternModel) and takes_season(model) and model._scales is not None
