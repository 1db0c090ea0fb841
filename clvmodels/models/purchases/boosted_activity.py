"""The hidden-activity model, corrected by trees that learn from its misses at earlier dates of the same log."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from itertools import pairwise
from typing import Any, Self

import numpy as np

from clvmodels.data.errors import DataError
from clvmodels.data.feature_choice import Columns, as_columns, chosen_features
from clvmodels.data.features import Design, Feature
from clvmodels.data.frames import day_of
from clvmodels.data.groups import Groups
from clvmodels.data.history import History
from clvmodels.data.sequences import Sequences, thinned
from clvmodels.data.spans import DAYS_PER_WEEK
from clvmodels.forecast.corrected import CorrectedForecast
from clvmodels.forecast.forecast import DailyForecast
from clvmodels.forecast.model import Needs, PurchaseFit, PurchaseModel, fit_once
from clvmodels.forecast.season import Season
from clvmodels.inference.estimate import Params
from clvmodels.models.purchases.boosting.features import OF_CUSTOMER, OF_QUARTER, customer_features, quarter_features
from clvmodels.models.purchases.boosting.trees import Trees
from clvmodels.models.purchases.hidden_activity import HiddenActivity, among
from clvmodels.numerics.arrays import Floats

# Each of the four quarters ahead has its own correction, as someone who buys each December needs.
_QUARTER_ENDS = (91, 182, 273, 364)
_ORIGINS = 12
_SHORTEST_SPAN = 14
_FEWEST_DAYS, _FEWEST_REPEATS = 112, 300
_MOST_PURCHASES, _MOST_ROWS = 150_000, 100_000
_LONGEST_MEMORY = 730
# A heavy buyer's own record says more than the trees can, and one miss would move the total. So a customer counts for
# half in training, and gets half of the correction, if so many purchases are expected of them in the quarter.
_HEAVY = 3.0
_LARGEST_LOG_FACTOR = 2.0


@dataclass(frozen=True)
class BoostedActivity(PurchaseModel):
    """The hidden-activity model, with each customer's forecast corrected by gradient-boosted trees.

    The trees learn who bought more or less than forecast after up to twelve earlier dates of the same log. They read
    each customer's gaps, recent counts, purchases at this time of earlier years, and traits. The correction covers a
    year, and leaves `p_alive` as it is. Summaries, which lack those details, get no correction.

    Parameters
    ----------
    base : HiddenActivity, optional
        The model to correct.
    traits : sequence of str or "all", default "all"
        The traits that the trees may use, from `History.with_covariates(customers=...)`.

    References
    ----------
    Ke and others (2017). LightGBM: a highly efficient gradient boosting decision tree.

    Examples
    --------
    >>> clv.BoostedActivity().fit(shop).name
    'boosted_activity'
    """

    base: HiddenActivity = field(default_factory=HiddenActivity)
    _: KW_ONLY
    traits: Columns = "all"
    _features: tuple[Feature, ...] = field(default=(), repr=False)
    _trees: Trees | None = field(default=None, repr=False)

    name = "boosted_activity"
    needs = Needs("sample", daily=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "traits", as_columns(self.traits))

    @property
    def clock(self) -> Season | None:
        return self.base.clock

    @property
    def features(self) -> tuple[Feature, ...]:
        return self._features

    def checked_params(self, params: Params) -> dict[str, float]:
        if self._trees is None:
            raise ValueError("The trees are learned by a fit. Fit first, then call fit.model.with_params(...).")
        return self.base.checked_params(params)

    def train(self, history: History) -> PurchaseFit:
        return self.on(fit_once(self.base.unfitted, history), history)

    def on(self, activity: PurchaseFit, history: History) -> PurchaseFit:
        """Correct a fit of `base` to this history."""
        some = thinned(history, _MOST_PURCHASES)
        days, repeats = history.end_day - day_of(history.opening), some.columns["frequency"].sum()
        if days < _FEWEST_DAYS or repeats < _FEWEST_REPEATS:
            raise DataError(
                f"The trees need {_FEWEST_DAYS // 7} weeks of orders and {_FEWEST_REPEATS} repeat purchases to learn "
                f"from, and there are {days // 7} and {repeats:,.0f}{among(some, history)}."
            )
        assert isinstance(activity.model, HiddenActivity)
        features, sentences = chosen_features(some, self.traits, ["customers"])
        model = replace(self, base=activity.model, _features=features)
        examples = list(model.examples(activity.params, some, days))
        if not examples:
            raise DataError("No customer bought again after any of the earlier dates that the trees learn from.")
        trees = Trees.grown(*(np.concatenate(column) for column in zip(*examples, strict=True)))
        estimate = replace(activity.estimate, log_likelihood=np.nan, warnings=tuple(sentences))
        return PurchaseFit(estimate, replace(model, _trees=trees))

    def examples(self, params: Params, history: History, days: int) -> Iterator[tuple[Floats, Floats, Floats, Floats]]:
        """For each earlier date and each quarter after it: features, purchases made and expected, and weights."""
        step, end = int(np.clip(0.8 * days / _ORIGINS, 7, _QUARTER_ENDS[0])), history.end_day
        purchases, joined, rng = history.dated.purchases, history.first_days, np.random.default_rng(0)
        origins = {
            back: [min(edge, back) for after, edge in pairwise((0, *_QUARTER_ENDS)) if back - after >= _SHORTEST_SPAN]
            for back in range(max(step, _SHORTEST_SPAN), days, step)[:_ORIGINS]
            if back <= days - _SHORTEST_SPAN and joined.min() <= end - back
        }
        share = _MOST_ROWS / max(sum(len(ends) * (joined <= end - back).sum() for back, ends in origins.items()), 1)
        for back, ends in origins.items():
            past, since = history.until(end - back), purchases.day - (end - back)
            quarters = self._quarters(self.base.forecast(params, past), past, ends)
            for (after, until), (features, expected) in zip(pairwise((0, *ends)), quarters, strict=True):
                buyers = purchases.customer[(after < since) & (since <= until)]
                made = np.bincount(buyers, minlength=len(history))[joined <= end - back].astype(np.float64)
                if not made.any():
                    continue
                # Scaled to the actual total, so that the trees learn who buys, and not how the shop did.
                expected = expected * made.sum() / expected.sum()
                weights = 0.25 ** ((back - until) / min(days, _LONGEST_MEMORY)) / (1 + expected / _HEAVY)
                # Those who did not buy are many, and a sample stands for them.
                chance = np.where(
                    (made > 0) | (share >= 1), 1.0, (share * (0.3 + 0.7 * expected / made.mean())).clip(0, 1)
                )
                kept = rng.random(len(made)) < chance
                yield features[kept], made[kept], expected[kept], (weights / chance)[kept] * (0.5 if after else 1.0)

    def forecast(self, params: Params, history: History) -> DailyForecast:
        base = self.base.forecast(params, history)
        if not Sequences.of(history).exact:
            return base
        find = partial(history.derived, ("factors", self, *params.values()), partial(self._factors, base, history))
        return CorrectedForecast(base, [end / DAYS_PER_WEEK for end in _QUARTER_ENDS], find)

    def for_new_customer(self, params: Params) -> PurchaseFit:
        return self.base.for_new_customer(params)

    def _factors(self, base: DailyForecast, history: History) -> Floats:
        assert self._trees is not None
        factors = []
        for features, expected in self._quarters(base, history, _QUARTER_ENDS):
            logs = self._trees(features).clip(-_LARGEST_LOG_FACTOR, _LARGEST_LOG_FACTOR) / (1 + expected / _HEAVY)
            factors.append(np.minimum(np.exp(logs), _QUARTER_ENDS[0] / expected))
        return np.array(factors)

    def _quarters(self, base: DailyForecast, history: History, ends: Sequence[int]) -> Iterator[tuple[Floats, Floats]]:
        """The features, and the purchases that `base` expects, up to each of so many days ahead from the last.

        The features hold only until the next are asked for.
        """
        sequences, groups = Sequences.of(history), Groups.of(self._features, history)
        features, before = (
            np.empty((len(history), OF_CUSTOMER + len(self._features) + OF_QUARTER)),
            np.zeros(len(history)),
        )
        features[:, :OF_CUSTOMER] = customer_features(sequences, base.p_alive())
        features[:, OF_CUSTOMER:-OF_QUARTER] = groups.matrix[groups.of_customer]
        for after, until in pairwise((0, *ends)):
            so_far = base.purchases(until / DAYS_PER_WEEK)
            expected, before = np.maximum(so_far - before, 1e-9), so_far
            features[:, -OF_QUARTER:] = quarter_features(sequences, float(after), float(until), expected)
            yield features, expected

    def options(self) -> dict[str, Any]:
        features, trees = Design(buying=self._features).to_record(), self._trees and self._trees.to_record()
        return {"activity": self.base.options(), "traits": self.traits, "features": features, "trees": trees}

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        features = Design.from_record(options["features"]).buying
        record, columns = options["trees"], OF_CUSTOMER + len(features) + OF_QUARTER
        trees = None if record is None else Trees.from_record(record, columns)
        base = HiddenActivity.from_options(options["activity"])
        return cls(base, traits=options["traits"], _features=features, _trees=trees)
