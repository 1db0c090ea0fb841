"""Learning how far a log's forecasts miss: from earlier origins, from the candidates' disagreement, and from luck."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from clvmodels.data.errors import DataError
from clvmodels.data.frames import date_of, day_of
from clvmodels.data.history import History
from clvmodels.data.spans import DAYS_PER_WEEK, WEEKS_PER_YEAR, weekly_discount
from clvmodels.forecast.model import PurchaseFit
from clvmodels.forecast.order_values import OrderValues
from clvmodels.forecast.questions import new_customer
from clvmodels.forecast.season_fitting import has_seasons
from clvmodels.models.adjusted import Adjusted
from clvmodels.models.purchases.pareto_nbd import ParetoNBD
from clvmodels.models.spend.gamma_gamma import GammaGamma
from clvmodels.numerics.arrays import Floats
from clvmodels.numerics.sampling import random_rows, weighted_rows
from clvmodels.selection.search_space import SearchSpace
from clvmodels.selection.spend_choice import fit_spend
from clvmodels.valuation.ranges import COMPARED_WEEKS, Experience, Origin
from clvmodels.valuation.shop.forecast import guests_by_day
from clvmodels.valuation.shop.sales import joiners_by_day
from clvmodels.valuation.shop.sources import NewCustomers, guest_sales, purchases_by
from clvmodels.valuation.valuation import Valuation

Jobs = Mapping[str, Callable[[], Any]]

_ORIGINS, _STEPS_APART, _LONGEST_STEP, _SHORTEST_STEP = 4, 3, 30, 5
_MOST_REFITTED, _MOST_COMPARED = 20_000, 300
# A lifetime needs a discount, even where the valuation has none.
_USUAL_RATE = 0.1


def learn_ranges(
    valuation: Valuation,
    history: History,
    candidates: Sequence[PurchaseFit] = (),
    *,
    guests: pd.DataFrame | None = None,
) -> Valuation:
    """Give a valuation ranges that allow for its models being wrong, as `clv run` does.

    The shop is forecast again from up to four earlier dates, and the misses are kept. A log that is too short for
    that gets a prior, which docs/forecast.md states.

    Parameters
    ----------
    valuation : Valuation
        The models, fitted on `history`.
    history : History
        A history made from orders.
    candidates : sequence of PurchaseFit, optional
        Other fits, such as the `candidates` of `select_model`. The more they disagree, the wider the ranges.
    guests : pandas.DataFrame, optional
        The orders that have no customer, as for `forecast_shop`.

    Returns
    -------
    Valuation
        The same forecasts, with these ranges in its `totals` and in `forecast_shop`. They are saved with it.

    Examples
    --------
    >>> valuation = clv.learn_ranges(clv.Valuation(purchases=fit, spend=spend), shop)
    >>> estimate, low, high = valuation.totals(shop).loc["expected_revenue"]
    >>> low < estimate < high
    True
    """
    return with_experience(valuation, valuation.purchases.view(history), candidates, guests_by_day(guests))


def with_experience(
    valuation: Valuation,
    history: History,
    candidates: Sequence[PurchaseFit],
    guests: pd.DataFrame | None,
    run: Callable[[Jobs], Iterable[Any]] | None = None,
) -> Valuation:
    """`guests` are by day. `run` gives the results of jobs that can run at once."""
    jobs = _jobs(valuation, history, candidates, guests)
    experience, *origins = run(jobs) if run else [job() for job in jobs.values()]
    return replace(valuation, experience=replace(experience, origins=tuple(filter(None, origins))))


def _jobs(
    valuation: Valuation, history: History, candidates: Sequence[PurchaseFit], guests: pd.DataFrame | None
) -> Jobs:
    sample, customers = history.sample, float(history.weights.sum())
    some = sample.take(random_rows(len(sample), _MOST_REFITTED)) if len(sample) > _MOST_REFITTED else sample
    step = min((some.end_day - day_of(some.opening)) // (2 * _ORIGINS * _STEPS_APART - 3), _LONGEST_STEP)
    if periods := some.periods:
        step = max(step, math.ceil(periods.weeks * DAYS_PER_WEEK / _STEPS_APART))
    forecast = partial(_origin, valuation, some, customers / len(some), guests, step)
    origins = range(1, _ORIGINS + 1) if step >= _SHORTEST_STEP else ()
    return {
        "compare candidates": partial(_without_origins, valuation, some, customers, candidates),
        **{f"forecast from origin {number}": partial(forecast, number * _STEPS_APART) for number in origins},
    }


def _without_origins(
    valuation: Valuation, sample: History, customers: float, candidates: Sequence[PurchaseFit]
) -> Experience:
    fit, weeks = valuation.purchases, WEEKS_PER_YEAR
    expected = fit.forecast(sample).purchases(weeks)
    values = np.nan_to_num(OrderValues.of(fit, valuation.spend, sample).means(expected, weeks), nan=1.0)
    share = len(sample) / customers
    luck = {"purchases": _luck(expected, np.ones(len(sample)), share), "revenue": _luck(expected, values, share, 2.0)}
    if not candidates:
        return Experience(luck=luck)
    sizes = expected * np.abs(values)
    rows, weights = weighted_rows(1 / len(sizes) + sizes / (sizes.sum() or 1.0), _MOST_COMPARED, np.argsort(sizes))
    some, discount = sample.take(rows), weekly_discount(valuation.annual_rate or _USUAL_RATE)
    spans = [*((max(each, fit.model.periods.weeks) if fit.model.periods else each, 0.0) for each in COMPARED_WEEKS)]
    totals: dict[str, list[Any]] = {"purchases": [], "new_customer": [], "alive": []}
    for each in (fit, *candidates):
        known, new = each.forecast(some), each.for_new_customer().forecast(new_customer())
        totals["purchases"].append([known.purchases(*span) @ weights for span in (*spans, (math.inf, discount))])
        totals["new_customer"].append([1 + new.purchases(*span)[0] for span in (*spans, (math.inf, discount))])
        totals["alive"].append([known.p_alive() @ weights])
    variances = {what: np.log(np.maximum(found, 1e-9)).var(axis=0).tolist() for what, found in totals.items()}
    return Experience(disagreement=variances, luck=luck)


def _luck(purchases: Floats, values: Floats, share: float, unevenness: float = 1.0) -> list[float]:
    """Purchases are Poisson, and each customer's own rate is unsure by about 70%. `share` of them are given."""
    totals = purchases * np.abs(values)
    if not (total := float(totals.sum())) > 0:
        return [0.0, 0.0]
    return [unevenness * float(totals @ np.abs(values)) / total, 0.5 * share * float(totals @ totals) / total**2]


def _origin(
    valuation: Valuation, history: History, scale: float, guests: pd.DataFrame | None, step: int, steps: int
) -> Origin | None:
    """None if the orders up to then are too few to fit on."""
    day, ends = history.end_day - step * steps, step * np.arange(1.0, steps + 1)
    try:
        past = valuation.purchases.view(history.until(day))
        then = _refitted(valuation, past)
    except DataError:
        return None
    if then is None:
        return None
    days, money = int(ends[-1]), int(then.spend is not None)
    so_far = purchases_by(then.purchases, past, ends)
    values = then.spend.expected_order_value(past).to_numpy() if then.spend else np.zeros(len(past))
    others = NewCustomers.of(then, past, joiners_by_day(past), days).sales(), guest_sales(then, guests, past, days)
    expected = [np.diff([so_far.sum(axis=1), so_far @ values], prepend=0), *(_in_steps(step, each) for each in others)]
    actual = [_in_steps(step, each) for each in sold_after(history, day, guests)]

    def measures(known: Floats, new: Floats, guests: Floats) -> dict[str, list[float]]:
        found = {"purchases": scale * known[0], "revenue": scale * known[1], "new": scale * new[money]}
        found |= {"guests": guests[money], "shop": scale * (known + new)[money] + guests[money]}
        return {name: [float(f"{value:.6g}") for value in by_step] for name, by_step in found.items()}

    return Origin(f"{date_of(day):%Y-%m-%d}", step, measures(*expected), measures(*actual))


def sold_after(history: History, day: int, guests: pd.DataFrame | None) -> list[Floats]:
    """Purchases and revenue on each later day: from the customers known by this one, from the others, and guests."""
    purchases, days = history.dated.purchases, history.end_day - day
    amounts, later = purchases.estimated_amounts(), purchases.day > day
    known = (purchases.day[purchases.starts[:-1]] <= day)[purchases.customer]
    counted = np.ones(len(later))
    if history.periods:
        number = history.periods.number(purchases.day)
        counted = np.append(True, (np.diff(number) != 0) | (np.diff(purchases.customer) != 0)).astype(np.float64)
    weights = (counted, np.zeros(len(later)) if amounts is None else amounts)
    sold = [
        np.array([np.bincount(purchases.day[rows] - day - 1, each[rows], days) for each in weights], dtype=np.float64)
        for rows in (later & known, later & ~known)
    ]
    if guests is None:
        return [*sold, np.zeros((2, days))]
    return [*sold, guests.reindex(range(day + 1, day + 1 + days), fill_value=0).to_numpy(np.float64).T]


def _refitted(valuation: Valuation, past: History) -> Valuation | None:
    """A quick model stands in for the winner: the misses of a total are mostly the shop's, and not the model's."""
    model = valuation.purchases.model
    if not (model.discrete or model.needs.subscriptions):
        model = Adjusted(ParetoNBD(), season=True) if model.clock and has_seasons(past) else ParetoNBD()
    fit = model.train(past)
    if fit.status == "failed":
        return None
    name = valuation.spend.name if valuation.spend else GammaGamma.name
    spend = fit_spend(SearchSpace(spend=()), name, past) if past.has_amounts else None
    return replace(valuation, purchases=fit, spend=spend, margins=None)


def _in_steps(step: int, daily: Floats) -> Floats:
    return np.asarray(daily.reshape(2, -1, step).sum(axis=2))
