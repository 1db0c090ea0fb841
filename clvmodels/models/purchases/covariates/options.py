"""The options that the models with covariates share, and the design that fitting makes of them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from clvmodels.data.feature_choice import Columns, as_columns, chosen_features
from clvmodels.data.features import Design
from clvmodels.data.groups import grouped_patterns, trait_gaps
from clvmodels.data.history import History
from clvmodels.data.patterns import Patterns
from clvmodels.data.periods import Periods
from clvmodels.forecast.abilities import REGIMES, TREND
from clvmodels.inference.effects import Baseline, check_ridge
from clvmodels.inference.estimate import Params, checked_params
from clvmodels.models.purchases.covariates.cohorts import cohort_features, newest
from clvmodels.models.purchases.families.pattern_model import PatternModel
from clvmodels.numerics.arrays import Floats, Ints


@dataclass(frozen=True, kw_only=True)
class EffectOptions:
    buying: Columns = ()
    dropout: Columns = ()
    cohorts: str | None = None
    cohort_period: str = "month"
    ridge: float = 0.0
    _design: Design = field(default=Design(), repr=False)

    def __post_init__(self) -> None:
        Periods(self.cohort_period)
        check_ridge(self.ridge)
        for process in ("buying", "dropout"):
            object.__setattr__(self, process, as_columns(getattr(self, process)))

    @property
    def design(self) -> Design:
        return self._design

    @property
    def _way(self) -> str | None:
        """What its cohorts add to a model's name."""
        return self.cohorts if self.cohorts in (None, TREND, REGIMES) else "cohorts"

    def _choose(
        self, history: History, kinds: Sequence[str], base: PatternModel, params: Params, summary: History
    ) -> tuple[Design, tuple[str, ...]]:
        """The design, and what was done about gaps in the data. `params` are `base`'s, fitted on `summary`."""
        buying, on_buying = chosen_features(history, self.buying, kinds, but=self.cohorts)
        dropout, on_dropout = chosen_features(history, self.dropout, kinds, but=self.cohorts)

        def gradient_for(cohort: Ints) -> Callable[[Floats], Floats]:
            patterns = grouped_patterns(summary, cohort)
            return lambda logs: group_gradients(base, params, patterns.scaled(*np.exp(logs).T), len(logs))[2]

        cohorts = (
            () if self.cohorts is None else cohort_features(history, self.cohorts, self.cohort_period, gradient_for)
        )
        sentences = dict.fromkeys([*on_buying, *on_dropout, *trait_gaps(cohorts, history)])
        return Design(buying + cohorts, dropout + cohorts), tuple(sentences)

    def _checked_with(self, base: Callable[[Params], dict[str, float]], name: str, params: Params) -> dict[str, float]:
        effects = {key: value for key, value in params.items() if ":" in key}
        own = base({key: value for key, value in params.items() if key not in effects})
        if effects and not self._design:
            raise ValueError("Effects are named by a fit. Fit first, then call fit.model.with_params(...).")
        return own | checked_params(name, list(self._design.terms), effects)

    def _newest_factors(self, params: Params, design: Design) -> tuple[float, float]:
        values = np.array([newest(feature) for feature in design.features])
        buying, dropout = (math.exp(values @ design.coefficients(params, process)) for process in ("buying", "dropout"))
        return buying, dropout

    def _shared_options(self) -> dict[str, Any]:
        names = ("buying", "dropout", "cohorts", "cohort_period", "ridge")
        return {**{name: getattr(self, name) for name in names}, "design": self._design.to_record()}

    @staticmethod
    def _shared_from(options: Mapping[str, Any]) -> dict[str, Any]:
        names = ("buying", "dropout", "cohorts", "cohort_period", "ridge")
        return {**{name: options[name] for name in names}, "_design": Design.from_record(options["design"])}


def baseline_of(base: PatternModel, plain: Params, patterns: Patterns) -> Baseline:
    assert base.scales is not None
    starts = [plain, *base.starts(base.subsample(patterns), plain)]
    scales = {process: (name, -1) for process, name in zip(("buying", "dropout"), base.scales, strict=True)}
    return Baseline(base.smooth, base.axes, scales, starts, base.many_peaks)


def plain_params(base: PatternModel, params: Params, buying: Any = 1.0, dropout: Any = 1.0) -> dict[str, Any]:
    """The parameters of `base` for customers with these factors, which may be arrays."""
    own = {name: value for name, value in params.items() if ":" not in name}
    return own | {name: own[name] / by for name, by in zip(base.scales or (), (buying, dropout), strict=False)}


def group_gradients(
    base: PatternModel, params: Params, patterns: Patterns, groups: int
) -> tuple[float, Floats, Floats]:
    """The log-likelihood, its gradient, and its derivatives in each group's ln buying and ln dropout factors."""
    assert base.scales is not None
    likelihood = base.likelihood(params, patterns)
    by_group = [
        -np.bincount(patterns.layout.row_group, likelihood.gradients[:, base.smooth.index(name)], groups)
        for name in base.scales
    ]
    return *likelihood.summed(patterns.weight), np.column_stack(by_group)
