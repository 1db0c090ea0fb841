"""Pareto/NBD from histograms by period, or from a cohort's totals. Neither says anything of single customers.

P(x in (t, t + w]) = [x = 0] (1 − S(t)) + N(x; w) S(t + w) + ∫ from 0 to w of N(x; u) f(t + u) du

N is the negative binomial, and f the lifetime's density. Fader and Hardie's course has a misprint in the closed form
of this, which is not used.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from clvmodels.data.errors import DataError
from clvmodels.data.spans import checked_weeks
from clvmodels.inference.axes import Axis, Limit, gamma_hazard_axes, gamma_rate_axes
from clvmodels.inference.optimizer import maximize
from clvmodels.models.coarse.integrals import (
    LOG_WEIGHTS,
    SHARES,
    Numbers,
    log_leaving,
    log_power,
    log_rising,
    log_sum,
    objective_of,
)
from clvmodels.numerics.arrays import Floats

_NAMES = ("r", "alpha", "s", "beta")
_SPIKE = Axis("spike odds", {"odds": 1}, Limit(1e-9, "no spike"), Limit(1e9, "everyone orders once"))
# The shapes of buying and of leaving, and the risk of leaving in a period.
_STARTS = ((1.0, 0.7, 0.3), (5.0, 5.0, 0.2), (0.5, 0.3, 5.0))


@dataclass(frozen=True)
class AggregateFit:
    """Pareto/NBD as `fit_histograms` or `fit_totals` found it. It forecasts a cohort's totals, and no customer's.

    Such data settle the totals far better than the parameters, so it has no standard errors.

    Attributes
    ----------
    params : mapping of str to float
        Those of `ParetoNBD`, and any `spike`. From orders alone, `purchase_rate` stands for r / alpha.
    weeks : float
        The length of a period.
    log_likelihood : float
        Of histograms, as if the periods held different people, so not for a BIC. It is NaN for totals.

    Examples
    --------
    >>> round(clv.fit_totals(2357, [1309, 793, 731, 655], 13, buyers=[688, 471, 404, 383]).params["s"], 2)
    0.27
    """

    params: Mapping[str, float]
    weeks: float
    log_likelihood: float = np.nan

    def totals(self, periods: int, customers: float = 1.0) -> pd.DataFrame:
        """Forecast a cohort's repeat purchases in each period from its first purchase.

        Parameters
        ----------
        periods : int
            How many periods.
        customers : float, default 1
            The size of the cohort.

        Returns
        -------
        pandas.DataFrame
            By `period`, from 1: the expected `purchases` and `buyers`. A fit on orders alone leaves `buyers` empty.

        Examples
        --------
        >>> fit = clv.fit_totals(2357, [1309, 793, 731, 655], 13, buyers=[688, 471, 404, 383])
        >>> fit.totals(8)["purchases"].sum().round(2).item()
        2.44
        """
        if periods < 1:
            raise ValueError(f"periods must be at least 1, not {periods}.")
        params, begins = self.params, self.weeks * np.arange(periods, dtype=np.float64)
        rate = params["r"] / params["alpha"] if "r" in params else params["purchase_rate"]
        found = pd.DataFrame({"purchases": _purchases(rate, params["s"], params["beta"], begins, self.weeks)})
        found["buyers"] = _buyers([params[name] for name in _NAMES], begins, self.weeks) if "r" in params else np.nan
        found.iloc[0] += params.get("spike", 0.0) * (1 - found.iloc[0])
        return customers * found.set_axis(pd.RangeIndex(1, periods + 1, name="period"))


def fit_histograms(histograms: Sequence[Sequence[float]], weeks: float, *, spike: bool = False) -> AggregateFit:
    """Fit Pareto/NBD to how many of a cohort bought 0, 1, 2, … times in each period.

    Parameters
    ----------
    histograms : sequence of sequences of numbers
        For each period from the customers' first purchase, which is not counted, those with each number of purchases.
    weeks : float
        The length of a period.
    spike : bool, default False
        Whether a share of the cohort, the parameter `spike`, buys exactly once in the first period whatever their rate.

    Returns
    -------
    AggregateFit
        It forecasts totals only.

    References
    ----------
    Fader, Hardie and Jerath (2007). Estimating CLV using aggregated data: the Tuscan Lifestyles case revisited.

    Examples
    --------
    >>> fit = clv.fit_histograms([[700, 180, 70, 30, 20], [810, 110, 45, 20, 15], [850, 90, 35, 15, 10]], 13)
    >>> fit.totals(3, customers=1000)["buyers"].round(-1).tolist()
    [300.0, 180.0, 160.0]
    """
    rows = [_counts(each, "A histogram") for each in histograms]
    if len(rows) < 2 or not all(row.sum() for row in rows) or not any(row[1:].sum() for row in rows):
        raise DataError("Dropout shows only between periods. Give at least two histograms, with some repeat purchases.")
    width, most = _width(weeks), max(map(len, rows))
    table, begins = (
        np.array([np.pad(row, (0, most - len(row))) for row in rows]),
        width * np.arange(len(rows), dtype=np.float64),
    )

    def log_likelihood(params: Numbers) -> Any:
        logs = log_window(params[:4], begins, width, most)
        if spike:
            once = np.where(np.arange(most) == 1, np.log(params[4]), -np.inf)
            logs[0] = log_sum(np.column_stack([logs[0], once])) - np.log(1 + params[4])
        return (table * logs).sum()

    rate = float((table @ np.arange(most)).max() / table.sum(axis=1).max() / width)
    starts = [np.array([r, r / rate, s, s * width / risk, *[0.5] * spike]) for r, s, risk in _STARTS]
    axes = (*gamma_hazard_axes({"s": 1, "beta": -1}), *gamma_rate_axes(), *[_SPIKE] * spike)
    names, size = (*_NAMES, *["odds"] * spike), float(table.sum())
    best = maximize(objective_of(log_likelihood), names, axes, starts, size, many_peaks=True)
    if not best.converged:
        raise DataError("The fit to these histograms did not converge. Give more periods, or try spike=True.")
    params = dict(zip(names, best.params.tolist(), strict=True))
    if spike:
        params["spike"] = 1 - 1 / (1 + params.pop("odds"))
    return AggregateFit(params, width, float(log_likelihood(best.params)))


def fit_totals(
    customers: float, purchases: Sequence[float], weeks: float, *, buyers: Sequence[float] | None = None
) -> AggregateFit:
    """Fit Pareto/NBD to a cohort's totals by period, by least squares on their logarithms.

    Parameters
    ----------
    customers : float
        The size of the cohort.
    purchases : sequence of numbers
        Their repeat purchases in each period from their first purchase. At least three are needed.
    weeks : float
        The length of a period.
    buyers : sequence of numbers, optional
        How many of them bought in each period. Without these, nothing is known of how buying rates vary.

    Returns
    -------
    AggregateFit
        It forecasts totals only.

    Examples
    --------
    >>> clv.fit_totals(2357, [1309, 793, 731, 655], 13).totals(1, customers=2357)["purchases"].round(-2).item()
    1300.0
    """
    seen, width = _counts(purchases, "purchases"), _width(weeks)
    people = None if buyers is None else _counts(buyers, "buyers")
    if len(seen) < 3 or not seen.all() or not 0 < customers < np.inf:
        raise DataError("Give the cohort's size, and purchases in each of at least three periods. Join any without.")
    if people is not None and (
        len(people) != len(seen) or not ((people > 0) & (people <= seen.clip(0, customers))).all()
    ):
        raise DataError("Give buyers for each period: above zero, and at most the purchases and the cohort's size.")
    begins = width * np.arange(len(seen), dtype=np.float64)

    def errors(logs: Floats) -> Floats:
        rate, s, risk, *shape = np.exp(logs)
        found = [_purchases(rate, s, s / risk, begins, width) / seen]
        if people is not None:
            found.append(_buyers([shape[0], shape[0] / rate, s, s / risk], begins, width) / people)
        return np.asarray(np.log(np.maximum(customers * np.concatenate(found), 1e-300)))

    starts = (
        np.log([seen[0] / customers / width, s, risk / width, r][: 3 + (people is not None)]) for r, s, risk in _STARTS
    )
    fits = [optimize.least_squares(errors, start, bounds=(start - 15, start + 15), ftol=1e-12) for start in starts]
    rate, s, risk, *shape = np.exp(min(fits, key=lambda fit: fit.cost).x).tolist()
    buying = {"r": shape[0], "alpha": shape[0] / rate} if shape else {"purchase_rate": rate}
    return AggregateFit(buying | {"s": s, "beta": s / risk}, width)


def log_window(params: Any, begins: Floats, width: float, size: int) -> Numbers:
    """ln P(x purchases), by period and for each x below `size`."""
    r, alpha, s, beta = params
    x, t, lived = np.arange(size)[:, None], begins[:, None, None], np.append(width * SHARES, width)
    buying = (log_rising(r, alpha, size - 1)[:, None] - special.gammaln(x + 1)) + x * np.log(lived)
    leaving = np.log(width) + LOG_WEIGHTS + log_leaving(s, beta, t + lived[:-1])
    living = np.concatenate([leaving, log_power(s, beta, t + width)], axis=-1)
    logs = log_sum(buying + log_power(r + x, alpha, lived) + living)
    logs[:, 0] = np.log(np.exp(logs[:, 0]) - special.expm1(log_power(s, beta, begins)))
    return logs


def _purchases(rate: float, s: float, beta: float, begins: Floats, width: float) -> Floats:
    stretch = np.log1p(width / (beta + begins))
    lived = (beta + begins) * stretch * special.exprel((1 - s) * stretch)
    return np.asarray(rate * np.exp(log_power(s, beta, begins)) * lived)


def _buyers(params: Sequence[float], begins: Floats, width: float) -> Floats:
    return np.asarray(-np.expm1(log_window(params, begins, width, 1)[:, 0]))


def _counts(given: Sequence[float], what: str) -> Floats:
    counts = np.asarray(given, dtype=np.float64)
    if counts.ndim != 1 or not (np.isfinite(counts) & (counts >= 0)).all():
        raise DataError(f"{what} must be a list of counts, each zero or more.")
    return counts


def _width(weeks: float) -> float:
    if not checked_weeks(weeks):
        raise ValueError("weeks is the length of a period, and must be above zero.")
    return float(weeks)
