"""A new customer's value by age, in each group."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator

from clvmodels.data.errors import DataError
from clvmodels.data.groups import by_customer
from clvmodels.data.history import History
from clvmodels.data.order_columns import PROFIT_COLUMNS
from clvmodels.data.spans import WEEKS_PER_YEAR, weekly_discount
from clvmodels.data.subscriptions.history import Subscriptions
from clvmodels.forecast.model import PurchaseFit
from clvmodels.forecast.season_fitting import has_seasons
from clvmodels.models.adjusted import Adjusted
from clvmodels.models.purchases.pareto_nbd import ParetoNBD
from clvmodels.models.subscriptions.model import SubscriptionModel
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.valuation.actions import past_revenue
from clvmodels.valuation.headline import new_customer_variance
from clvmodels.valuation.payback import cost_per_customer, payback_months
from clvmodels.valuation.ranges import bounds
from clvmodels.valuation.shop.sales import MONTHS, joiners_by_group
from clvmodels.valuation.valuation import Valuation

LAST_AGE = 60
_AGES = np.array([1, 2, 3, 6, 9, 12, 18, 24, 36, 48, LAST_AGE])
_REPORTED = (3, 12, 24)
_MONTH = WEEKS_PER_YEAR / 12
# Before their own customers are seen, groups are taken to differ from the shop by about this share.
_SPREAD = 0.4


@dataclass(frozen=True, eq=False)
class GroupValues:
    """What `value_by_group` finds. It compares groups, and does not show that a group is the cause of its value.

    Attributes
    ----------
    table : pandas.DataFrame
        A release's `groups.csv`: for each `group`, its `customers`, a new one's value within 3, 12 and 24 months with
        ranges, and with costs, `cost_per_customer`, `payback_months` and `value_over_cost`.
    by_age : pandas.DataFrame
        A new customer's discounted value by each month of age from 0 to 60, with a column for each group.
    warnings : tuple of str
        What is amiss with the costs, if anything.

    Examples
    --------
    >>> clv.value_by_group(clv.Valuation(purchases=fit, spend=spend), shop).table["group"].tolist()
    ['all']
    """

    table: pd.DataFrame
    by_age: pd.DataFrame
    warnings: tuple[str, ...] = ()


def value_by_group(valuation: Valuation, history: History, costs: pd.DataFrame | None = None) -> GroupValues:
    """Value a new customer of each group, such as a channel, with their first order, and find when they pay back.

    The valuation says what the shop's new customer is worth. A Pareto/NBD model with an effect for each group says how
    a group's buying differs from that, and its own orders say how their size and margin do. A small group stays near
    the shop.

    Parameters
    ----------
    valuation : Valuation
        The models and the assumptions. It needs a spend model.
    history : History
        From `History.from_orders`, with `by`. Without that, all customers are one group, "all".
    costs : pandas.DataFrame, optional
        What was spent on winning customers: `month`, `cost`, and optionally the column that `by` names.

    Returns
    -------
    GroupValues
        The table and the curves.

    Examples
    --------
    >>> costs = pd.DataFrame({"month": pd.period_range("2024-01", "2024-12", freq="M"), "cost": 1000})
    >>> clv.value_by_group(clv.Valuation(purchases=fit, spend=spend), shop, costs).table["cost_per_customer"].item()
    60.0
    """
    found = group_values(valuation, history, joiners_by_group(history), costs)
    for message in found.warnings:
        warnings.warn(message, stacklevel=2)
    return found


def group_values(valuation: Valuation, sample: History, joiners: pd.Series, costs: pd.DataFrame | None) -> GroupValues:
    """`joiners` are the whole base's, by group and month."""
    sizes, by = joiners.groupby("group").sum(), sample.covariates.group
    names, remarks = sizes.index, list[str]()
    # Subscribers' value rises in steps.
    known = np.arange(1, LAST_AGE + 1) if isinstance(sample, Subscriptions) else _AGES
    first, *later = (valuation.new_customer_value(weeks=age * _MONTH) for age in (0, *known))
    firsts, repeats, luck = np.ones(len(names)), np.ones((len(known), len(names))), np.zeros(len(names))
    if by is not None and len(names) > 1:
        group = names.get_indexer(pd.Index(by_customer(sample, "customers", by)))
        firsts, amounts, margins, luck = _amounts(valuation, sample, group, len(names))
        if isinstance(sample, Subscriptions):
            repeats = _renewing(valuation, sample, by, group, len(names), known)
        else:
            repeats = amounts * _buying(valuation, sample, by, names, sizes.to_numpy(np.float64), remarks)
        firsts, repeats = margins * firsts, margins * repeats
    gains = (np.array(later)[:, None] - first) * repeats
    curve = PchipInterpolator(np.append(0, known), np.vstack([0 * firsts, gains]))
    ages = pd.RangeIndex(LAST_AGE + 1, name="age_months")
    by_age = pd.DataFrame(first * firsts + curve(ages), index=ages, columns=names)

    table = pd.DataFrame({"customers": sizes})
    for age in _REPORTED:
        variance, values = new_customer_variance(valuation, age * _MONTH), by_age.iloc[age]
        low, high = np.transpose([bounds(value, variance + own) for value, own in zip(values, luck, strict=True)])
        table = table.assign(**{f"value_{age}m": values, f"value_{age}m_low": low, f"value_{age}m_high": high})
    cost = pd.Series(np.nan, index=names)
    if costs is not None:
        cost, said = cost_per_customer(costs, joiners, by, int(MONTHS.last_finished(sample.end_day)))
        remarks += said
    table = table.assign(cost_per_customer=cost, payback_months=payback_months(by_age, cost))
    table["value_over_cost"] = table["value_12m"] / cost.where(cost > 0)
    return GroupValues(table.reset_index(), by_age, tuple(remarks))


def _buying(
    valuation: Valuation, sample: History, by: str, names: pd.Index, sizes: Floats, remarks: list[str]
) -> Floats:
    """By age and group, a new customer's discounted purchases over those of the valuation's own new customer."""
    days = replace(sample.until(sample.end_day), covariates=sample.covariates) if sample.periods else sample
    season = valuation.purchases.model.clock is not None and has_seasons(days)
    try:
        fit = Adjusted(ParetoNBD(), buying=by, dropout=by, season=season).train(days)
        if fit.status == "failed":
            raise DataError(f"{fit.note}.")
    except DataError as error:
        remarks.append(f"The groups differ only in their amounts, as their buying could not be compared: {error}")
        return np.ones((len(_AGES), len(names)))
    # The last is in no group, and so has the mean traits.
    ids = pd.RangeIndex(len(names) + 1)
    joining = History.from_orders(pd.DataFrame({"customer_id": ids, "date": sample.end}))
    forecast = fit.forecast(joining.with_covariates(customers=pd.DataFrame({"customer_id": ids[:-1], by: names})))
    found = np.array([forecast.purchases(age * _MONTH, weekly_discount(valuation.annual_rate)) for age in _AGES])
    # A model with the trait takes a new customer to have its mean, and one without it takes them to be a mix.
    with_trait = _share_with(valuation.purchases, by)
    usual = with_trait * found[:, -1] + (1 - with_trait) * np.average(found[:, :-1], axis=1, weights=sizes)
    return np.asarray(found[:, :-1] / usual[:, None])


def _renewing(valuation: Valuation, sample: Subscriptions, by: str, group: Ints, count: int, ages: Ints) -> Floats:
    """By age and group, the discounted renewals of its own subscribers, as if they were new, over everyone's."""
    model = valuation.purchases.model
    assert isinstance(model, SubscriptionModel)
    fit = replace(model, traits=(by,), cohorts=None).train(sample)
    joint = fit.model.joint_spend(fit.params, sample.restarted())
    assert joint is not None
    sizes, discount = np.bincount(group, minlength=count), weekly_discount(valuation.annual_rate)
    sums = np.array(
        [np.bincount(group, joint.value * joint.forecast.purchases(age * _MONTH, discount), count) for age in ages]
    )
    usual = sums.sum(axis=1, keepdims=True) * sizes / sizes.sum()
    return np.asarray(np.divide(sums, usual, out=np.ones(sums.shape), where=usual > 0))


def _share_with(fit: PurchaseFit, trait: str) -> float:
    members = [(member.fit, member.weight) for member in fit.members] or [(fit, 1.0)]
    return sum(weight for own, weight in members if any(each.column == trait for each in own.model.design.features))


def _amounts(valuation: Valuation, sample: History, group: Ints, count: int) -> tuple[Floats, ...]:
    """Each group's first order, repeat order and margin over the shop's; and the variance of its luck."""
    purchases = sample.dated.purchases
    assert purchases.amount is not None
    firsts, spent = purchases.starts[:-1], past_revenue(sample)
    known_first = np.ones(len(sample)) if purchases.unknown is None else (~purchases.unknown[firsts]).astype(np.float64)
    first, luck = _relative(purchases.amount[firsts], known_first, group, count)
    repeat, _ = _relative(spent - purchases.amount[firsts], sample.known_repeats, group, count)
    margin = np.ones(count)
    if valuation.margins is not None and valuation.margins.shop:
        profit, revenue = (sample.columns[name] for name in PROFIT_COLUMNS)
        margin = _relative(profit, revenue, group, count)[0]
    # Half, as a t's squared scale is half its variance.
    return first, repeat, margin, np.maximum(luck, _relative(spent, np.ones(len(sample)), group, count)[1]) / 2


def _relative(amounts: Floats, units: Floats, group: Ints, count: int) -> tuple[Floats, Floats]:
    """Each group's amount per unit over everyone's, shrunk by its luck, and the variance that is left in it."""
    if not (amounts.sum() and units.sum()):
        return np.ones(count), np.zeros(count)
    expected = units * amounts.sum() / units.sum()
    total, buyers = np.bincount(group, expected, count), np.bincount(group, units > 0, count)
    own = np.divide(np.bincount(group, amounts, count), total, out=np.ones(count), where=total != 0)
    noise = np.sum((amounts - expected * own[group]) ** 2) * np.count_nonzero(units) / expected.sum() ** 2
    believed = buyers * _SPREAD**2 / np.maximum(buyers * _SPREAD**2 + noise, 1e-300)
    return 1 + believed * (own - 1), (1 - believed) * _SPREAD**2
