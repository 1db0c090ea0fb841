"""Extended Pareto/NBD (Bachmann, Meierer and Näf 2021): covariates that vary over time multiply both rates.

The mathematics is in `purchases.varying`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from clvmodels.data.covariates import KINDS, Covariates
from clvmodels.data.feature_choice import Columns
from clvmodels.data.groups import STATIC
from clvmodels.data.history import History
from clvmodels.data.spans import DAYS_PER_WEEK
from clvmodels.forecast.abilities import COHORTS, REGIMES, TREND, Additions, TakesCovariates
from clvmodels.forecast.model import Needs, PurchaseFit, fit_once
from clvmodels.forecast.pattern_forecast import PatternForecast
from clvmodels.inference.effects import NamedObjective, fit_effects
from clvmodels.inference.estimate import Params
from clvmodels.models.purchases.covariates.options import EffectOptions, baseline_of, plain_params
from clvmodels.models.purchases.families.rates import posterior_means
from clvmodels.models.purchases.pareto_nbd import ParetoNBD
from clvmodels.models.purchases.varying.likelihood import BOUGHT, RISKED, START, pieces_of
from clvmodels.models.purchases.varying.schedule import RULES, Schedule, described
from clvmodels.models.purchases.varying.tracks import Tracks, purchase_sums
from clvmodels.numerics.arrays import Bools, Floats, Ints
from clvmodels.numerics.sampling import systematic_sample

_SUBSAMPLED_FROM, _SUBSAMPLE = 20_000, 2000


@dataclass(frozen=True, kw_only=True)
class ParetoNBDExtended(EffectOptions, ParetoNBD, TakesCovariates):
    """The extended Pareto/NBD model, in which covariates that change over time move buying and dropout.

    It takes traits, a calendar and customers' own activity from `History.with_covariates`, and without any it is
    `ParetoNBD`. Its parameters are `r`, `alpha`, `s`, `beta` and the effects that `fit.effects()` shows. A fit keeps
    its calendar, for histories that bring none.

    Parameters
    ----------
    buying, dropout : sequence of str or "all", default "all"
        The covariates that act on each rate.
    cohorts : str, optional
        How customers acquired at different times may differ: "trend" for a steady drift, "regimes" for steps at dates
        that the fit finds, or else the name of a trait whose values are the cohorts.
    cohort_period : {"week", "month", "quarter", "year"}, default "month"
        The period of acquisition that makes one cohort.
    ridge : float, default 0
        The strength of a penalty that shrinks the effects towards zero. At 0 there is none.
    beyond : {"usual", "last", "zero"}, default "usual"
        How covariates continue past their last row. With "usual", the calendar repeats its last year and activity stays
        at the customer's mean. With "last" they keep their last value, and with "zero" they are 0.

    References
    ----------
    Bachmann, Meierer and Näf (2021). The role of time-varying contextual factors in latent attrition models for
        customer base analysis.

    Examples
    --------
    >>> calendar = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=12, freq="MS"), "sale": [0, 0, 1] * 4})
    >>> clv.ParetoNBDExtended(dropout=[]).fit(shop.with_covariates(calendar=calendar)).effects().index.tolist()
    [('buying', 'sale')]
    """

    buying: Columns = "all"
    dropout: Columns = "all"
    beyond: str = "usual"
    _kept: Covariates = field(default=Covariates(), repr=False, compare=False)
    # A day, and the columns that are taken to be 0 after it.
    _stopped: tuple[int, *tuple[str, ...]] | None = field(default=None, repr=False)

    name = "pareto_nbd_extended"
    needs = Needs(covariates=KINDS)
    additions = frozenset({TREND, REGIMES, COHORTS})

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.beyond not in RULES:
            raise ValueError(f'beyond must be one of {", ".join(RULES)}, not "{self.beyond}".')

    def with_additions(self, additions: Additions) -> Self:
        names = ("buying", "dropout", "cohorts", "cohort_period", "ridge", "beyond")
        return replace(self, **{name: getattr(additions, name) for name in names})

    def stopped(self, day: int, *columns: str) -> Self:
        """With these covariates at 0 after a day."""
        return replace(self, _stopped=(day, *columns))

    @property
    def label(self) -> str:
        return "+".join(filter(None, [self.name, self._way]))

    def checked_params(self, params: Params) -> dict[str, float]:
        return self._checked_with(super().checked_params, self.name, params)

    def train(self, history: History) -> PurchaseFit:
        base = ParetoNBD()
        plain = fit_once(base, history).estimate
        design, sentences = self._choose(history, KINDS, base, plain.params, history)
        calendar = history.covariates.calendar
        used = list(dict.fromkeys(feature.column for feature in design.only("calendar").features))
        kept = Covariates(calendar=calendar[used] if used and calendar is not None else None)
        model = replace(self, _design=design, _kept=kept)
        if not design:
            return PurchaseFit(replace(plain, warnings=sentences), model)
        tracks = model.tracks(history)
        sums, size = purchase_sums(tracks.schedule, history), tracks.patterns.customers
        objective, baseline = (
            tracks.objective(history.weights @ sums),
            baseline_of(base, plain.params, history.patterns),
        )
        estimate = fit_effects(objective, baseline, design, size, self.ridge, _rough(tracks, history, sums))
        notes, gaps = described(design, history.covariates, self.beyond, history.dated.end)
        note = "; ".join(filter(None, [estimate.note, *notes]))
        return PurchaseFit(replace(estimate, note=note, warnings=(*sentences, *gaps)), model)

    def forecast(self, params: Params, history: History) -> PatternForecast:
        return self.tracks(history).forecast(params) if self._design else super().forecast(params, history)

    def log_likelihoods(self, params: Params, history: History) -> Floats:
        if not self._design:
            return super().log_likelihoods(params, history)
        tracks = self.tracks(history)
        at_purchases = purchase_sums(tracks.schedule, history) @ self._design.coefficients(params, "buying")
        return tracks.evaluate(params)[0][tracks.patterns.of_customer] + at_purchases

    def expected_last_purchase(self, params: Params, history: History) -> Floats:
        if not self._design:
            return super().expected_last_purchase(params, history)
        tracks = self.tracks(history)
        return tracks.last_purchase(params)[tracks.patterns.of_customer]

    def posterior_means(self, params: Params, history: History) -> dict[str, Floats]:
        if not self._design:
            return super().posterior_means(params, history)
        tracks = self.tracks(history)
        rates = self.rates(plain_params(self, params, *(values[tracks.track] for values in tracks.factors(params))))
        means = posterior_means(rates, params, lambda at: tracks.evaluate(at)[0])
        return {name: values[tracks.patterns.of_customer] for name, values in means.items()}

    def posterior_draws(
        self, params: Params, history: History, draws: int, rng: np.random.Generator
    ) -> dict[str, Floats | Bools]:
        if not self._design:
            return super().posterior_draws(params, history, draws, rng)
        tracks = self.tracks(history)
        return tracks.draws(params, np.repeat(tracks.patterns.of_customer, draws), rng)

    def for_new_customer(self, params: Params) -> PurchaseFit:
        """Someone with average traits and activity, at the calendar's mean rates."""
        own = self._newest_factors(params, self._design.only(*STATIC, "activity"))
        days = self._kept.calendar.index if self._kept.calendar is not None else [0]
        shared = self._calendar_alone(days[0], days[0]).rates(params).calendar[-1]
        return ParetoNBD().for_new_customer(plain_params(self, params, *(own * shared).tolist()))

    def simulate_dated(self, params: Params, joined: Floats, end: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Customers with average traits and activity, under the calendar."""
        first, own = float(np.floor(joined.min())), self._newest_factors(params, self._design.only(*STATIC, "activity"))
        rates = self._calendar_alone(int(first), end).rates(params)
        pieces = pieces_of(rates, 0, first, (end - first) / DAYS_PER_WEEK, *own)
        days, bought, risked = first + pieces[:, START] * DAYS_PER_WEEK, pieces[:, BOUGHT], pieces[:, RISKED]
        left = np.interp(np.interp(joined, days, risked) + self.draw_lifetimes(params, len(joined), rng), risked, days)
        before, exposure = np.interp(joined, days, bought), np.interp(left, days, bought)
        exposure = np.maximum(exposure - before, 0.0)
        counts = rng.poisson(rng.gamma(params["r"], 1 / params["alpha"], len(joined)) * exposure)
        buyer = np.repeat(np.arange(len(joined)), counts)
        return buyer, np.interp(before[buyer] + rng.random(len(buyer)) * exposure[buyer], bought, days)

    def _calendar_alone(self, first: int, end: int) -> Schedule:
        return Schedule.of(self._design.only("calendar"), self._kept, self.beyond, first, end)

    def tracks(self, history: History) -> Tracks:
        def build() -> Tracks:
            given = self.view(history).covariates
            covariates = given if given.calendar is not None else replace(given, calendar=self._kept.calendar)
            days = int(history.first_days.min()), int(history.end_days.max())
            schedule = Schedule.of(self._design, covariates, self.beyond, *days)
            return Tracks.of(schedule.stopped(*self._stopped) if self._stopped else schedule, history)

        return history.derived(("tracks", self._design, self.beyond, self._kept, self._stopped), build)

    def options(self) -> dict[str, Any]:
        calendar = self._kept.calendar
        if calendar is None:
            return {"beyond": self.beyond, "calendar": None} | self._shared_options()
        dates = calendar.index.to_numpy().astype("datetime64[D]").astype(str).tolist()
        return {"beyond": self.beyond, "calendar": {"date": dates, **calendar.to_dict("list")}} | self._shared_options()

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        kept = Covariates().updated(None, options["calendar"] and pd.DataFrame(options["calendar"]), None)
        return cls(beyond=options["beyond"], _kept=kept, **cls._shared_from(options))


def _rough(tracks: Tracks, history: History, sums: Floats) -> NamedObjective | None:
    """The likelihood of an even sample of the same total weight."""
    if len(tracks.patterns) < _SUBSAMPLED_FROM:
        return None
    rows = systematic_sample(history.weights, _SUBSAMPLE, np.argsort(history.patterns.of_customer, kind="stable"))
    each = tracks.patterns.customers / _SUBSAMPLE
    sample = history.take(rows).weighted(np.full(_SUBSAMPLE, each))
    return Tracks.of(tracks.schedule, sample).objective(each * sums[rows].sum(axis=0))
