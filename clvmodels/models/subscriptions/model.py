"""What the subscription models share: fitting by billing interval, traits, and the forecast."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from clvmodels.data.errors import DataError
from clvmodels.data.feature_choice import Columns, as_columns, chosen_features
from clvmodels.data.features import Design, factors
from clvmodels.data.frames import Date
from clvmodels.data.groups import Groups
from clvmodels.data.history import History
from clvmodels.data.subscriptions.billing import BILLING
from clvmodels.data.subscriptions.history import GRACE_DAYS, Subscriptions
from clvmodels.data.subscriptions.payments import Payments, Plans
from clvmodels.data.subscriptions.spells import Spells
from clvmodels.forecast.abilities import COHORTS, REGIMES, TRAITS, TREND, Additions, TakesCovariates
from clvmodels.forecast.joint_spend import JointSpend
from clvmodels.forecast.model import Needs, PurchaseModel
from clvmodels.inference.axes import Axis, Limit
from clvmodels.inference.effects import Baseline, check_ridge, fit_effects
from clvmodels.inference.estimate import Estimate, Params, checked_params
from clvmodels.models.purchases.covariates.cohorts import cohort_features, newest
from clvmodels.models.spend.prices import NO_VARIANCE, current_prices, recent_starts
from clvmodels.models.subscriptions.fit import SubscriptionFit
from clvmodels.models.subscriptions.forecast import PaymentForecast
from clvmodels.models.subscriptions.mixing import ALIKE, Mixing
from clvmodels.models.subscriptions.survival import Counts, Survival
from clvmodels.numerics.arrays import Floats

# A further billing interval has its own parameters once it has been at risk for so many periods, and someone has left.
_FEWEST_PERIODS = 20
_POWERS = Limit(0.02, "nearly all who leave do so at first"), Limit(20.0, "everyone leaves at one age")


@dataclass(frozen=True)
class Learned:
    """Besides the parameters. `intervals` have their own, the commonest first. `joining` has each interval's share of
    recent new subscriptions, and their mean price.
    """

    intervals: tuple[str, ...] = ()
    joining: tuple[tuple[str, float, float | None], ...] = (("month", 1.0, None),)
    any_day: bool = False
    plans: Plans | None = None
    design: Design = field(default_factory=Design)


@dataclass(frozen=True, kw_only=True)
class SubscriptionModel(PurchaseModel, TakesCovariates):
    """A subscriber's exposure to their own risk grows as t^c, and traits multiply it."""

    traits: Columns = ()
    cohorts: str | None = None
    ridge: float = 0.0
    by_day: bool = False
    _learned: Learned = field(default=Learned(), repr=False)

    needs = Needs(covariates=("customers",), subscriptions=True)
    additions = frozenset({TRAITS, TREND, COHORTS})
    mixing: ClassVar[Mixing]
    continuous: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_ridge(self.ridge)
        object.__setattr__(self, "traits", as_columns(self.traits))
        if self.cohorts == REGIMES:
            raise ValueError('A subscription model\'s cohorts are "trend", or a trait.')

    @property
    def fixed_power(self) -> float | None:
        """c, unless it is estimated."""
        return 1.0

    @property
    def learned(self) -> Learned:
        return self._learned

    @property
    def design(self) -> Design:
        return self._learned.design

    @property
    def label(self) -> str:
        way = self.cohorts if self.cohorts in (None, TREND) else COHORTS
        return "+".join(filter(None, [self.name, TRAITS if self.traits else None, way]))

    def with_additions(self, additions: Additions) -> Self:
        """By day, so that all candidates' likelihoods are of the same events."""
        traits, cohorts = additions.dropout_traits or self.traits, additions.cohorts or self.cohorts
        return replace(self, traits=traits, cohorts=cohorts, ridge=additions.ridge or self.ridge, by_day=True)

    def with_estimate(self, estimate: Estimate) -> SubscriptionFit:
        return SubscriptionFit(estimate, self)

    def checked_params(self, params: Params) -> dict[str, float]:
        own = [*self.mixing.names, *["c"] * (self.fixed_power is None)]
        names = [name + suffix for suffix in self._suffixes().values() for name in own] or own
        return checked_params(self.name, [*names, *self.design.terms], params)

    def curve(self, params: Params, billing: str | None = None) -> Survival:
        """By default the commonest interval's. One without parameters of its own renews as that one does."""
        suffixes = self._suffixes()
        suffix = suffixes.get(billing or "", next(iter(suffixes.values()), ""))
        own = {name: params[name + suffix] for name in self.mixing.names}
        return Survival(self.mixing, own | {"c": self.fixed_power or params[f"c{suffix}"]}, self.continuous)

    def train(self, history: History) -> SubscriptionFit:
        if not isinstance(history, Subscriptions):
            raise DataError(f"{self.name} is for subscribers. Use clvmodels.Subscriptions, or add --subscriptions.")
        features, sentences = chosen_features(history, self.traits, ["customers"], but=self.cohorts)
        if self.cohorts:
            features += cohort_features(history, self.cohorts, "month", lambda cohort: lambda logs: logs)
        design, spells = Design(dropout=features), history.spells
        groups, counts = Groups.of(design.features, history), self._counts(history, design)
        own = [name for name in counts if counts[name].leavers >= 1 and counts[name].periods_at_risk >= _FEWEST_PERIODS]
        own = own or [name for name in counts if counts[name].leavers][:1]
        if not own:
            raise DataError(
                "Nobody has left yet, so there is no churn to learn from. Give the subscriptions that ended too."
            )
        sentences += (
            f"Too few subscriptions by the {name} have come up for renewal, so each renewal is taken to go as it does "
            f"for those by the {own[0]}."
            for name in history.billing_intervals
            if name not in own
        )
        learned = Learned(tuple(own), recent_starts(history), spells.by_day is not None, history.plans, design)
        model = replace(self, _learned=learned)
        estimate = model.estimate({name: counts[name] for name in own}, groups.matrix, float(history.weights.sum()))
        return SubscriptionFit(replace(estimate, warnings=(*estimate.warnings, *sentences)), model)

    def estimate(self, counts: Mapping[str, Counts], matrix: Floats, customers: float) -> Estimate:
        suffixes, design = self._suffixes(), self.design

        def objective(params: Params) -> tuple[float, dict[str, float]]:
            by_group, total = factors(matrix, design.coefficients(params, "dropout")), 0.0
            gradient, by_factor = dict[str, float](), np.zeros(len(matrix))
            for billing, suffix in suffixes.items():
                value, own, groups = counts[billing].log_likelihood(self.curve(params, billing), by_group)
                gradient |= {
                    name + suffix: each for name, each in zip((*self.mixing.names, "c"), own.tolist(), strict=True)
                }
                total, by_factor = total + value, by_factor + groups
            return total, gradient | design.gradient("dropout", by_factor @ matrix)

        axes, starts, remarks = list[Axis](), [dict[str, float]() for _ in range(3)], []
        for billing, suffix in suffixes.items():
            dates = counts[billing].distinct_ends
            risk = max(counts[billing].leavers / max(counts[billing].periods_at_risk, 1e-9), 1e-6)
            axes += self.mixing.axes(suffix, has_shape=dates > 1)
            if self.fixed_power is None and dates > 2:
                axes.append(Axis(f"c{suffix}", {f"c{suffix}": 1}, *_POWERS))
            if dates < 2 and self.mixing.shape:
                remarks.append(
                    f"Only one renewal date by the {billing} has been seen, so its churn is taken to be constant."
                )
            for start, shape in zip(starts, (1.0, 0.3, 10.0), strict=True):
                own = self.mixing.start(risk, shape if dates > 1 else ALIKE) | ({} if self.fixed_power else {"c": 1.0})
                start |= {name + suffix: value for name, value in own.items()}
        names = [name for name in starts[0] if any(name in axis.powers for axis in axes)]
        found = fit_effects(
            objective, Baseline(names, axes, {"dropout": ("", 0)}, starts), design, customers, self.ridge
        )
        ordered = {name: found.params[name] for name in (*starts[0], *design.terms)}
        return replace(found, params=ordered, warnings=tuple(remarks))

    def forecast(self, params: Params, history: History) -> PaymentForecast:
        return history.derived((self, *params.values()), lambda: self._forecast(params, history))

    def joint_spend(self, params: Params, history: History) -> JointSpend | None:
        forecast = self.forecast(params, history)
        spells = history.spells if isinstance(history, Subscriptions) else forecast.spells
        if not history.has_amounts or np.isnan(spells.price).all():
            return None
        prices, usual = current_prices(spells, len(history)), float(np.nanmean(spells.price))
        own, mean = np.nan_to_num(forecast.spells.price, nan=usual), prices[forecast.spells.customer]
        leaning = replace(forecast, worth=np.divide(own, mean, out=np.ones(len(own)), where=mean > 0))
        return JointSpend(leaning, prices, NO_VARIANCE, np.full(len(history), NO_VARIANCE), 1.0)

    def options(self) -> dict[str, Any]:
        options = asdict(self)
        return {name.lstrip("_"): value for name, value in options.items()}

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        own, record = {name: value for name, value in options.items() if name != "learned"}, options["learned"]
        joining = tuple((name, share, price) for name, share, price in record["joining"])
        plans, design = record["plans"] and Plans.from_record(record["plans"]), Design.from_record(record["design"])
        return cls(**own, _learned=Learned(tuple(record["intervals"]), joining, record["any_day"], plans, design))

    @property
    def only_billing(self) -> str | None:
        """The interval of every subscription that the fit knew, if they had but one."""
        known = {*self._learned.intervals, *(name for name, _, _ in self._learned.joining)}
        return known.pop() if len(known) == 1 else None

    def history_of(self, rows: pd.DataFrame, end: Date) -> Subscriptions:
        """Of a few subscribers' table or payments, which are read by the fit's plans and not by each other."""
        plans = self._learned.plans
        billing = "billing" if "billing" in rows and rows["billing"].notna().any() else None
        if billing is None and ("start" in rows or plans is None) and (billing := self.only_billing) is None:
            raise DataError(f"This model knows several plans. Give the column billing, with {', '.join(BILLING)}.")
        if "start" in rows:
            return Subscriptions.of_table(rows, end, billing, None, notices=True)
        return Subscriptions.of_payments(rows, end, billing, plans.grace if plans else GRACE_DAYS, plans)

    def usual_factor(self, params: Params) -> float:
        """Of a new subscriber whose traits are not known."""
        values = np.array([newest(feature) for feature in self.design.features])
        return math.exp(values @ self.design.coefficients(params, "dropout"))

    def _suffixes(self) -> dict[str, str]:
        intervals = self._learned.intervals
        return {name: f"_{name}" * (len(intervals) > 1) for name in intervals}

    def _counts(self, history: Subscriptions, design: Design) -> dict[str, Counts]:
        """The commonest interval first."""
        spells, found = history.spells, {}
        group, weights = (
            Groups.of(design.features, history).of_customer,
            history.weights[spells.customer] * spells.weight,
        )
        sizes = np.bincount(spells.interval, weights)
        for place in np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]:
            exposure = (self.by_day and spells.by_day) or spells.by_renewal
            if (rows := exposure.counted & (spells.interval == place)).any():
                found[BILLING[place]] = Counts.of(exposure.only(rows), group[spells.customer[rows]], weights[rows])
        return found

    def _forecast(self, params: Params, history: History) -> PaymentForecast:
        curves = {place: self.curve(params, name) for place, name in enumerate(BILLING)}
        if not isinstance(history, Subscriptions):
            spells = self._newcomers(history)
            return PaymentForecast(
                len(history), spells, curves, np.full(len(spells), self.usual_factor(params)), None, False
            )
        spells, groups = history.spells.only(history.spells.running), Groups.of(self.design.features, history)
        factor = factors(groups.matrix, self.design.coefficients(params, "dropout"))[
            groups.of_customer[spells.customer]
        ]
        any_day = self._learned.any_day if self._learned.intervals else history.spells.by_day is not None
        any_day &= not isinstance(history.book, Payments)
        return PaymentForecast(
            len(history), spells, curves, factor, history.end_day if history.is_dated else None, any_day
        )

    def _newcomers(self, history: History) -> Spells:
        """Each has the plans and prices of recent new subscribers."""
        if history.columns["age"].any():
            raise DataError(
                f"{self.name} is for subscribers, and this history is of orders. Use clvmodels.Subscriptions."
            )
        names, shares, prices = zip(*self._learned.joining, strict=True)
        customer = np.repeat(np.arange(len(history)), len(names))
        interval, weight, price = (
            np.tile(each, len(history))
            for each in ([*map(BILLING.index, names)], shares, np.array(prices, dtype=np.float64))
        )
        return Spells.undated(customer, interval, 0 * customer, weight=weight, price=price)
