"""A history laid out for the extended Pareto/NBD, and the answers that need its customers' pasts."""

from dataclasses import dataclass

import numpy as np

from clvmodels.data.features import Design, factors
from clvmodels.data.groups import STATIC, Groups, distinct_rows, grouped_patterns
from clvmodels.data.history import History
from clvmodels.data.patterns import Patterns, States
from clvmodels.data.spans import DAYS_PER_WEEK
from clvmodels.forecast.pattern_forecast import PatternForecast
from clvmodels.inference.effects import NamedObjective
from clvmodels.inference.estimate import Params
from clvmodels.models.purchases.varying.forecast import (
    RISK,
    StartState,
    VaryingForecast,
    dropout_times_of,
    exposures,
    points_of,
)
from clvmodels.models.purchases.varying.likelihood import BOUGHT, RISKED, START, Gradient, Marks, likelihood, pieces_of
from clvmodels.models.purchases.varying.schedule import Rates, Schedule
from clvmodels.numerics.arrays import Bools, Floats, Ints
from clvmodels.numerics.compiling import kernel

NAMES = ("r", "alpha", "s", "beta")

_PROCESSES = ("buying", "dropout")
_CELLS = 256


@dataclass(frozen=True, eq=False)
class Tracks:
    """`first`, `owner` and the static features `traits` are by track. A pattern's group is its track."""

    schedule: Schedule
    patterns: Patterns
    first: Floats
    owner: Ints
    traits: Floats

    @classmethod
    def of(cls, schedule: Schedule, history: History) -> "Tracks":
        groups = Groups.of(schedule.design.only(*STATIC).features, history)
        first, owner = history.first_days, schedule.owner_of(history.customer_ids)
        track, example = distinct_rows(first, history.end_days, owner, groups.of_customer)
        traits = groups.matrix[groups.of_customer[example]]
        return cls(schedule, grouped_patterns(history, track), first[example].astype(float), owner[example], traits)

    def evaluate(self, params: Params) -> tuple[Floats, Floats, Gradient]:
        theta, layout = np.array([params[name] for name in NAMES]), self._scaled(params).layout
        marks = self.patterns.derived("marks", lambda: Marks.of(self.patterns))
        return likelihood(theta, layout, marks, self.first, self.owner, self.schedule.rates(params))

    def objective(self, sums: Floats) -> NamedObjective:
        """`sums` is the total of `purchase_sums` over these customers."""
        design = self.schedule.design
        at_purchases = design.gradient("buying", sums)

        def objective(params: Params) -> tuple[float, dict[str, float]]:
            values, _, by = self.evaluate(params)
            gradient = dict(zip(NAMES, by.own.tolist(), strict=True))
            for part, matrix, by_row in (
                (design.only(*STATIC), self.traits, by.track),
                (design.only("calendar"), self.schedule.calendar, by.calendar),
                (design.only("activity"), self.schedule.activity, by.activity),
            ):
                for process, by_feature in zip(_PROCESSES, by_row.T @ matrix, strict=True):
                    gradient |= part.gradient(process, by_feature)
            value = values @ self.patterns.weight + sums @ design.coefficients(params, "buying")
            return float(value), {name: slope + at_purchases.get(name, 0.0) for name, slope in gradient.items()}

        return objective

    def forecast(self, params: Params) -> PatternForecast:
        rates = self.schedule.rates(params)

        def given_alive(states: States) -> VaryingForecast:
            start_state = self._start_state(params, rates, states.group, states.frequency, states.age)
            return VaryingForecast(rates, params["s"], start_state, states.group)

        return PatternForecast(given_alive, self.patterns, self.evaluate(params)[1])

    def draws(self, params: Params, pattern: Ints, rng: np.random.Generator) -> dict[str, Floats | Bools]:
        """The rates are those with the covariates that vary over time at 0."""
        patterns, rates = self.patterns, self.schedule.rates(params)
        start_state = self._start_state(params, rates, self.track, patterns.frequency, patterns.recency)
        starts, points = points_of(rates, params["s"], start_state, patterns.age - patterns.recency, 0.0)
        ends = dropout_times_of(starts, points)
        end = ends.drawn(start_state.shape, start_state.scale, pattern, rng)
        left, own = end < starts[pattern + 1] - 1, start_state.take(pattern)
        return {
            "purchase_rate": own.buying * rng.gamma(own.shape) / (own.scale + ends.weeks[end]),
            "dropout_rate": own.dropout * rng.gamma(params["s"] + left) / (own.beta + points[end, RISK]),
            "alive": ~left,
        }

    def last_purchase(self, params: Params) -> Floats:
        """By pattern: the integral over t of the chance of a purchase after t, by the trapezoid rule."""
        r, alpha, s, beta = (params[name] for name in NAMES)
        rates, (buying, dropout) = self.schedule.rates(params), self.factors(params)
        ages, result = np.zeros(len(self.first)), np.zeros(len(self.first))
        ages[self.track] = self.patterns.age
        for track in np.flatnonzero(ages):
            pieces = pieces_of(rates, self.owner[track], self.first[track], ages[track], buying[track], dropout[track])
            times = ages[track] * (1 - np.cos(np.linspace(0, np.pi, _CELLS + 1))) / 2
            bought, risked = (np.interp(times, pieces[:, START], pieces[:, column]) for column in (BOUGHT, RISKED))
            staying = np.exp(-s * np.log1p(risked / beta))
            at_leaving = np.append((bought[1:] + bought[:-1]) / 2, bought[-1])
            buys = -np.expm1(-r * np.log1p(np.maximum(at_leaving - bought[:, None], 0.0) / alpha))
            result[track] = np.trapezoid(buys @ -np.diff(staying, append=0.0), times)
        return result[self.track]

    @property
    def track(self) -> Ints:
        """Each pattern's."""
        return self.patterns.layout.row_group[self.patterns.row]

    def factors(self, params: Params) -> tuple[Floats, Floats]:
        static = self.schedule.design.only(*STATIC)
        buying, dropout = (factors(self.traits, static.coefficients(params, process)) for process in _PROCESSES)
        return buying, dropout

    def _scaled(self, params: Params) -> Patterns:
        return self.patterns.scaled(*self.factors(params))

    def _start_state(self, params: Params, rates: Rates, track: Ints, frequency: Floats, weeks: Floats) -> StartState:
        buying, dropout = (values[track] for values in self.factors(params))
        owner, first = self.owner[track], self.first[track]
        bought, risked = exposures(rates, owner, first, weeks, buying, dropout).T
        day, shape = first + np.rint(weeks * DAYS_PER_WEEK), params["r"] + frequency
        return StartState(owner, day, buying, dropout, shape, params["alpha"] + bought, params["beta"] + risked)


def purchase_sums(schedule: Schedule, history: History) -> Floats:
    """By customer and feature, the feature's sum over the repeat purchases."""
    design: Design = schedule.design
    purchases, groups = history.dated.purchases, Groups.of(design.only(*STATIC).features, history)
    x = history.columns["frequency"]
    sums = dict(zip(design.only(*STATIC).features, groups.matrix.T[:, groups.of_customer] * x, strict=True))
    origin = int(history.first_days.min())
    on_each_day = schedule.calendar[schedule.calendar_at(np.arange(origin, history.end_day + 1))]
    for feature, column in zip(design.only("calendar").features, on_each_day.T, strict=True):
        sums[feature] = _summed_at_repeats(column.copy(), origin, purchases.day, purchases.starts)
    if features := design.only("activity").features:
        stretch = schedule.activity_at(schedule.owner_of(history.ids)[purchases.customer], purchases.day)
        for feature, column in zip(features, schedule.activity.T, strict=True):
            sums[feature] = _summed_at_repeats(column.copy(), 0, stretch, purchases.starts)
    return np.column_stack([sums[feature] for feature in design.features])


@kernel
def _summed_at_repeats(values: Floats, origin: int, place: Ints, starts: Ints) -> Floats:
    """Each purchase has a place, and `values` begin with that of the place `origin`."""
    sums = np.zeros(len(starts) - 1)
    for customer in range(len(sums)):
        for entry in range(starts[customer] + 1, starts[customer + 1]):
            sums[customer] += values[place[entry] - origin]
    return sums
