"""Any model in continuous time, adjusted for the season, cohorts and customers' traits.

Traits and cohorts multiply a group's buying rate and its dropout rate (or odds) by exp(γ·z), as in Fader and Hardie
(2007). The season changes the clock, so the model's own mathematics serves unchanged.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np

from clvmodels.data.features import factors
from clvmodels.data.groups import Groups, grouped_patterns
from clvmodels.data.history import History
from clvmodels.data.patterns import Patterns, States
from clvmodels.data.spans import DAYS_PER_WEEK
from clvmodels.forecast.abilities import SEASON, TRAITS, Additions, Generative
from clvmodels.forecast.conditional import ConditionalForecast
from clvmodels.forecast.model import Needs, PurchaseFit, PurchaseModel, fit_once
from clvmodels.forecast.pattern_forecast import PatternForecast
from clvmodels.forecast.season import Season
from clvmodels.forecast.season_fitting import season_of
from clvmodels.forecast.seasonal_forecast import SeasonalForecast
from clvmodels.inference.effects import NamedObjective, fit_effects
from clvmodels.inference.estimate import Estimate, Params
from clvmodels.models.purchases.covariates.options import EffectOptions, baseline_of, group_gradients, plain_params
from clvmodels.models.purchases.families.pattern_model import PatternModel, required_gaps
from clvmodels.models.purchases.families.rates import posterior_means
from clvmodels.models.registry import MODELS
from clvmodels.numerics.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Adjusted(EffectOptions, PurchaseModel, Generative):
    """A purchase model adjusted for customers' traits, their cohorts, or the season.

    Traits and cohorts multiply a customer's buying and dropout rates, and `fit.effects()` shows by how much. A season
    speeds up or slows down the model's clock through the year, and `fit.season()` shows it. For covariates that change
    over time, use `ParetoNBDExtended`.

    Parameters
    ----------
    base : purchase model
        A plain model in continuous time, such as `ParetoNBD()`. Not every one takes traits or cohorts.
    buying, dropout : sequence of str or "all", optional
        The traits that act on each rate, from `History.with_covariates(customers=...)`. By default there are none.
    cohorts : str, optional
        How customers acquired at different times may differ: "trend" for a steady drift, "regimes" for steps at dates
        that the fit finds, or else the name of a trait whose values are the cohorts.
    cohort_period : {"week", "month", "quarter", "year"}, default "month"
        The period of acquisition that makes one cohort.
    ridge : float, default 0
        The strength of a penalty that shrinks the effects towards zero. At 0 there is none.
    season : bool, default False
        Whether to learn a yearly pattern from the order dates.

    References
    ----------
    Fader and Hardie (2007), for traits that do not change over time.

    Examples
    --------
    >>> traits = pd.DataFrame({"customer_id": shop.to_frame().index, "score": range(200)})
    >>> known = shop.with_covariates(customers=traits)
    >>> clv.Adjusted(clv.BGNBD(), buying=["score"]).fit(known).name
    'bg_nbd+traits'
    """

    base: PatternModel
    season: bool = field(default=False, kw_only=True)
    _season: Season | None = field(default=None, kw_only=True, repr=False)

    name = "adjusted"
    needs = Needs("patterns")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (isinstance(self.base, PatternModel) and SEASON in self.base.additions):
            raise ValueError("Give a plain model in continuous time to adjust, such as Adjusted(ParetoNBD(), ...).")
        if (self.buying or self.dropout or self.cohorts) and TRAITS not in self.base.additions:
            able = ", ".join(name for name, model in MODELS.items() if TRAITS in model.additions)
            raise ValueError(f"{self.base.name} takes no traits or cohorts. The models that do are {able}.")

    @classmethod
    def of(cls, base: PurchaseModel, additions: Additions) -> Self:
        assert isinstance(base, PatternModel)
        options = {name: getattr(additions, name) for name in ("cohorts", "cohort_period", "ridge")}
        buying, dropout = additions.buying_traits, additions.dropout_traits
        return cls(base, buying=buying, dropout=dropout, season=SEASON in additions.names, **options)

    @property
    def label(self) -> str:
        parts = [self.base.name, (self.buying or self.dropout) and "traits", self._way, self.season and "season"]
        return "+".join(part for part in parts if isinstance(part, str))

    @property
    def clock(self) -> Season | None:
        return self._season

    def checked_params(self, params: Params) -> dict[str, float]:
        if self.season and self._season is None:
            raise ValueError("A season is learned by a fit. Fit first, then call fit.model.with_params(...).")
        return self._checked_with(self.base.checked_params, self.label, params)

    def train(self, history: History) -> PurchaseFit:
        self.view(history).check_fittable()
        season = season_of(history) if self.season else None
        summary = season.warped(history) if season else history
        plain = fit_once(self.base, summary).estimate
        design, sentences = self._choose(history, ["customers"], self.base, plain.params, summary)
        model, estimate = replace(self, _design=design, _season=season), plain
        if design:
            estimate = model.with_effects(history, plain)
        elif self.cohorts:
            estimate = replace(plain, note="; ".join(filter(None, [plain.note, "the cohorts do not differ"])))
        if season:
            height = estimate.log_likelihood + float(season.log_speeds(history) @ history.weights)
            estimate = replace(estimate, log_likelihood=height, n_params=estimate.n_params + season.n_params)
        return PurchaseFit(replace(estimate, warnings=estimate.warnings + sentences), model)

    def with_effects(self, history: History, plain: Estimate) -> Estimate:
        """Profiled parameters keep the values of the plain fit."""
        base, design, patterns = self.base, self._design, self._grouped(history)
        matrix, summary = Groups.of(design.features, history).matrix, self._summary(history)
        power = base.gap_power(plain.params)
        constant = power * required_gaps(summary.patterns.log_gaps) if power else 0.0

        def objective_on(some: Patterns) -> NamedObjective:
            def objective(params: Params) -> tuple[float, dict[str, float]]:
                scaled = some.scaled(*self._factors(params, matrix))
                value, gradient, by_group = group_gradients(base, params, scaled, len(matrix))
                buying, dropout = by_group.T @ matrix
                effects = design.gradient("buying", buying) | design.gradient("dropout", dropout)
                return value + constant, dict(zip(base.smooth, gradient.tolist(), strict=True)) | effects

            return objective

        subsample = base.subsample(patterns)
        rough = None if subsample is patterns else objective_on(subsample)
        baseline = baseline_of(base, plain.params, summary.patterns)
        estimate = fit_effects(objective_on(patterns), baseline, design, patterns.customers, self.ridge, rough)
        cuts = sum(feature.kind == "span" and feature.low is not None for feature in design.features)
        return replace(estimate, n_params=estimate.n_params + plain.n_params - len(base.smooth) + cuts)

    def forecast(self, params: Params, history: History) -> PatternForecast:
        patterns = self.patterns(params, history)
        given_alive = partial(self.given_alive, params, int(history.end_days.max()) if self._season else 0)
        return PatternForecast(given_alive, patterns, self.base.likelihood(params, patterns).alive)

    def given_alive(self, params: Params, end: int, states: States) -> ConditionalForecast:
        plain = self.base.given_alive(params, states)
        return SeasonalForecast(plain, self._season, end) if self._season else plain

    def log_likelihoods(self, params: Params, history: History) -> Floats:
        patterns = self.patterns(params, history)
        values = self.base.likelihood(params, patterns).values[patterns.of_customer]
        if power := self.base.gap_power(params):
            summary = self._summary(history)
            required_gaps(summary.patterns.log_gaps)
            values += power * summary.columns["log_gaps"]
        return values + self._season.log_speeds(history) if self._season else values

    def expected_last_purchase(self, params: Params, history: History) -> Floats:
        weeks = np.empty(len(history))
        for rows, own, summary in self._by_group(params, history):
            weeks[rows] = self.base.expected_last_purchase(own, summary)
        if self._season is None:
            return weeks
        start = history.first_days.astype(np.float64) + 1
        return (self._season.day_at(self._season.weeks_at(start) + weeks) - start) / DAYS_PER_WEEK

    def posterior_means(self, params: Params, history: History) -> dict[str, Floats]:
        patterns = self.patterns(params, history)
        by_pattern = patterns.layout.row_buying[patterns.row], patterns.layout.row_dropout[patterns.row]
        rates = self.base.rates(plain_params(self.base, params, *by_pattern))
        means = posterior_means(rates, params, lambda at: self.base.likelihood(at, patterns).values)
        return {name: values[patterns.of_customer] for name, values in means.items()}

    def posterior_draws(
        self, params: Params, history: History, draws: int, rng: np.random.Generator
    ) -> dict[str, Floats | Bools]:
        columns: dict[str, Any] = {}
        for rows, own, summary in self._by_group(params, history):
            for name, values in self.base.posterior_draws(own, summary, draws, rng).items():
                if name not in columns:
                    columns[name] = np.empty((len(history), draws), values.dtype)
                columns[name][rows] = values.reshape(-1, draws)
        return {name: values.ravel() for name, values in columns.items()}

    def for_new_customer(self, params: Params) -> PurchaseFit:
        return self.base.for_new_customer(plain_params(self.base, params, *self._newest_factors(params, self._design)))

    def simulate(self, params: Params, ages: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
        return self.base.simulate(self.for_new_customer(params).params, ages, rng)

    def simulate_dated(self, params: Params, joined: Floats, end: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
        if self._season is None:
            return super().simulate_dated(params, joined, end, rng)
        start = self._season.weeks_at(joined)
        buyer, weeks = self.simulate(params, self._season.weeks_at(end) - start, rng)
        return buyer, self._season.day_at(start[buyer] + weeks)

    def _summary(self, history: History) -> History:
        return self._season.warped(self.view(history)) if self._season else self.view(history)

    def _grouped(self, history: History) -> Patterns:
        summary, features = self._summary(history), self._design.features
        if not features:
            return summary.patterns
        group = Groups.of(features, history).of_customer
        return summary.derived(("patterns", *features), lambda: grouped_patterns(summary, group))

    def _factors(self, params: Params, matrix: Floats) -> tuple[Floats, Floats]:
        buying, dropout = (factors(matrix, self._design.coefficients(params, own)) for own in ("buying", "dropout"))
        return buying, dropout

    def patterns(self, params: Params, history: History) -> Patterns:
        if not self._design:
            return self._grouped(history)
        return self._grouped(history).scaled(*self._factors(params, Groups.of(self._design.features, history).matrix))

    def _by_group(self, params: Params, history: History) -> Iterator[tuple[Ints, Params, History]]:
        groups, summary = Groups.of(self._design.features, history), self._summary(history)
        members = np.split(np.argsort(groups.of_customer), np.cumsum(np.bincount(groups.of_customer))[:-1])
        for rows, buying, dropout in zip(members, *self._factors(params, groups.matrix), strict=True):
            yield rows, plain_params(self.base, params, float(buying), float(dropout)), summary.take(rows)

    def options(self) -> dict[str, Any]:
        season = self._season and self._season.to_record()
        return {"base": self.base.name, "base_options": self.base.options(), "season": season} | self._shared_options()

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        base, saved = MODELS[options["base"]].from_options(options["base_options"]), options["season"]
        assert isinstance(base, PatternModel)
        season = saved and Season.from_record(saved)
        return cls(base, season=bool(season), _season=season, **cls._shared_from(options))
