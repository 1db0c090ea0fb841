"""A hidden Markov model in which customers buy in bursts, pause, return and leave."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from operator import index
from typing import Any, Self

import numpy as np
from scipy.optimize import minimize

from clvmodels.data.errors import DataError
from clvmodels.data.frames import day_of
from clvmodels.data.history import History
from clvmodels.data.sequences import Sequences, thinned
from clvmodels.data.spans import DAYS_PER_WEEK
from clvmodels.forecast.abilities import HasLikelihood, HasSimulator
from clvmodels.forecast.model import Needs, PurchaseFit, PurchaseModel
from clvmodels.forecast.season import FLAT, Season
from clvmodels.forecast.season_fitting import has_seasons, season_of
from clvmodels.inference.estimate import Estimate, Params, checked_params
from clvmodels.models.purchases.activity.chain import COHORTS, FIRST, GONE, LATER, NAMES, PRIORS, Chain, log_gradient
from clvmodels.models.purchases.activity.forecast import ActivityForecast, StateForecast
from clvmodels.models.purchases.activity.likelihood import Timeline, filtered, phases_after, weighted_likelihood
from clvmodels.models.purchases.activity.simulator import simulate_chain
from clvmodels.numerics.arrays import Floats, Ints

_MOST_PURCHASES, _FEWEST_REPEATS = 60_000, 100
# Shops change, so a fit counts what is recent for more. It takes these shares of the log-likelihood up to so far back,
# as a part of the log's span or of two years.
_DISCOUNTED = ((0.5, 0.6), (0.2, 0.2))
_LONGEST_MEMORY = 730
# A fit takes no gap to outlast the log by more days than this. Only a stray old date does, and each day costs time.
_OVERHANG = 365


@dataclass(frozen=True)
class HiddenActivity(PurchaseModel, HasLikelihood, HasSimulator):
    """A model in which customers buy in bursts, pause, come back, and change their pace.

    Each customer has a usual rate, which may take a small step at each purchase. Each day they are fresh from a
    purchase, active, paused, or gone for good. Fresh and paused customers buy at a multiple of their usual rate, so
    buying can be bursty or regular. docs/models.md lists the parameters.

    It reads the date of every purchase. Of a large base, a fit reads a seeded sample of 60,000 purchases.

    Parameters
    ----------
    season : bool, default True
        Whether to learn a yearly pattern, if the orders span more than a year.
    cohorts : bool, default True
        Whether the usual rate may depend on when a customer joined.

    References
    ----------
    Netzer, Lattin and Srinivasan (2008), for hidden Markov models of customers. This form is our own.

    Examples
    --------
    >>> clv.HiddenActivity().fit(shop).status
    'converged'
    """

    _: KW_ONLY
    season: bool = True
    cohorts: bool = True
    _season: Season | None = field(default=None, repr=False)
    # The first and last days on which the fit's customers joined.
    _joined: tuple[int, int] | None = field(default=None, repr=False)

    name = "hidden_activity"
    needs = Needs("sample", daily=True)

    @property
    def clock(self) -> Season | None:
        return self._season

    @property
    def unfitted(self) -> Self:
        return replace(self, _season=None, _joined=None)

    def checked_params(self, params: Params) -> dict[str, float]:
        return checked_params(self.name, NAMES, params)

    def train(self, history: History) -> PurchaseFit:
        self.view(history).check_fittable()
        some = thinned(history, _MOST_PURCHASES)
        if (repeats := some.columns["frequency"].sum()) < _FEWEST_REPEATS:
            raise DataError(
                f"It needs {_FEWEST_REPEATS} repeat purchases to learn from, "
                f"and there are {repeats:,.0f}{among(some, history)}."
            )
        joined = day_of(history.opening), int(history.first_days.max())
        model = replace(self, _season=season_of(history) if self.season and has_seasons(history) else None)
        model = replace(model, _joined=joined if self.cohorts else (int(history.first_days.min()) - 1,) * 2)
        memory = min(history.end_day - joined[0], _LONGEST_MEMORY)
        back = {round(part * memory): -share for part, share in _DISCOUNTED} | {0: 1.0}
        timeline = model.timeline(Sequences.of(some), list(back)).held_to(history.end_day - joined[0] + _OVERHANG)
        estimate = _estimate(timeline, np.array(list(back.values())))
        customers, sample = float(history.weights.sum()), history.sample
        height = float(model.log_likelihoods(estimate.params, sample).mean()) * customers
        n_params = len(NAMES) + (model.clock.n_params if model.clock else 0)
        return PurchaseFit(replace(estimate, log_likelihood=height, customers=customers, n_params=n_params), model)

    def forecast(self, params: Params, history: History) -> ActivityForecast:
        sequences = Sequences.of(self.view(history))
        if self._joined and not sequences.exact and history.columns["frequency"].max() > 1:
            warnings.warn(
                f"{self.name} reads the date of each purchase, and takes those of summaries to be evenly spaced. "
                "For its best forecast, use History.from_orders.",
                stacklevel=1,
            )
        chain, timeline = Chain.of(params), self.timeline(sequences)
        phases = phases_after(chain, timeline.longest)
        row = np.where(timeline.seen[:, -1] > 1, LATER, FIRST) * phases.shape[1] + timeline.silence[:, -1]
        states = StateForecast(chain, self._season_for(sequences), int(sequences.ends.max()))
        alive = phases[:, :, :GONE].reshape(2 * phases.shape[1], -1)
        return ActivityForecast(states, filtered(chain, timeline, phases)[1], alive, row)

    def log_likelihoods(self, params: Params, history: History) -> Floats:
        """As a density in weeks, like those of the models in continuous time."""
        chain, timeline = Chain.of(params), self.timeline(Sequences.of(self.view(history)))
        values = filtered(chain, timeline, phases_after(chain, timeline.longest))[0]
        values += history.columns["frequency"] * math.log(DAYS_PER_WEEK)
        return values + self._season.log_speeds(history) if self._season else values

    def for_new_customer(self, params: Params) -> PurchaseFit:
        return PurchaseFit(Estimate(params, n_params=len(params)), self.unfitted)

    def simulate(self, params: Params, ages: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
        buyer, day = simulate_chain(Chain.of(params), np.floor(ages * DAYS_PER_WEEK + 1e-9).astype(np.int64), rng)
        return buyer, day / DAYS_PER_WEEK

    def timeline(self, sequences: Sequences, days_back: Sequence[int] = (0,)) -> Timeline:
        """With a cut so many days before each row's end."""
        origin, starts = int(sequences.day.min()), sequences.starts
        moments = np.arange(origin, sequences.ends.max() + 1) + 1.0
        clock = np.floor(self._season_for(sequences).weeks_at(moments) * DAYS_PER_WEEK + 0.5).astype(np.int64)
        ticks = clock[sequences.day - origin]
        gaps = np.maximum(np.diff(ticks, prepend=0), 1)
        gaps[starts[:-1]] = 1
        cuts = sequences.ends[:, None] - np.array(days_back)
        seen = np.add.reduceat(
            sequences.day[:, None] <= np.repeat(cuts, np.diff(starts), axis=0), starts[:-1], dtype=int
        )
        silence = clock[np.maximum(cuts - origin, 0)] - ticks[starts[:-1, None] + np.maximum(seen - 1, 0)]
        return Timeline(starts, gaps, self._cohorts(sequences), seen, np.maximum(silence, 0))

    def _season_for(self, sequences: Sequences) -> Season:
        return self._season if self._season and sequences.dated else FLAT

    def _cohorts(self, sequences: Sequences) -> Ints:
        """Whoever joined later than the fit's customers, or at an unknown time, is like its newest."""
        if self._joined is None or not sequences.dated:
            return np.full(len(sequences), COHORTS - 1)
        first, last = self._joined
        part = np.clip((sequences.first_days - first) / max(last - first, 1), 0.0, 1.0)
        return np.minimum((np.sqrt(part) * COHORTS).astype(np.int64), COHORTS - 1)

    def options(self) -> dict[str, Any]:
        learned = {"speeds": self._season and self._season.to_record(), "joined": self._joined}
        return {"season": self.season, "cohorts": self.cohorts, **learned}

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        speeds, joined = options["speeds"], options["joined"]
        return cls(
            season=bool(options["season"]),
            cohorts=bool(options["cohorts"]),
            _season=None if speeds is None else Season.from_record(speeds),
            _joined=None if joined is None else (index(joined[0]), index(joined[1])),
        )


def among(some: History, history: History) -> str:
    """Words to follow a count that is only of the customers whom a fit reads."""
    return f" in its sample of {len(some):,} customers" if len(some) < history.weights.sum() else ""


def _estimate(timeline: Timeline, cut_weights: Floats) -> Estimate:
    """The posterior mode, with the covariance that its curvature gives."""
    medians, spreads = np.array(list(PRIORS.values())).T
    centre = np.log(medians)

    def cost(scores: Floats) -> tuple[float, Floats]:
        logs = centre + spreads * scores
        value, by_table = weighted_likelihood(Chain.at(logs), timeline, cut_weights)
        return float(scores @ scores) / 2 - value, scores - spreads * log_gradient(logs, by_table)

    options = {"ftol": 1e-8, "maxfun": 300, "maxcor": 30}
    found = minimize(cost, 0 * centre, jac=True, method="L-BFGS-B", bounds=[(-6, 6)] * len(NAMES), options=options)
    curvature = np.array([cost(found.x + step)[1] - found.jac for step in 1e-5 * np.eye(len(NAMES))]) / 1e-5
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    # No direction is taken to be less sure than the prior.
    covariance = (vectors / np.maximum(values, 1.0)) @ vectors.T * np.outer(spreads, spreads)
    return Estimate(
        dict(zip(NAMES, np.exp(centre + spreads * found.x).tolist(), strict=True)),
        n_params=len(NAMES),
        status="converged" if np.isfinite(found.fun) else "failed",
        note="" if found.success else "the likelihood was still rising when the search ended",
        estimated=NAMES,
        covariance=tuple(map(tuple, covariance.tolist())),
    )
