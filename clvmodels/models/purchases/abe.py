"""Abe's (2009) model: Pareto/NBD customers whose ln λ and ln μ are jointly normal, with means that traits can move.

With spend, a customer's mean ln order w is a third normal variable, and each ln order is normal around it. Seeing their
orders then just updates the normal distribution of (ln λ, ln μ). The integrals are in `bayes.lognormal`.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from clvmodels.data.errors import DataError
from clvmodels.data.feature_choice import Columns, as_columns, chosen_features
from clvmodels.data.features import Design
from clvmodels.data.history import History
from clvmodels.forecast.abilities import SPEND, TRAITS, Additions, TakesCovariates
from clvmodels.forecast.joint_spend import JointSpend
from clvmodels.forecast.model import Needs, PurchaseFit
from clvmodels.forecast.pattern_forecast import PatternForecast
from clvmodels.inference.estimate import Estimate, Params, checked_params
from clvmodels.models.purchases.bayes.joint_rates import Population
from clvmodels.models.purchases.bayes.lognormal import FINE, ROUGH
from clvmodels.models.purchases.bayes.lognormal_forecast import LAST_PURCHASE, LogNormalForecast
from clvmodels.models.purchases.families.bayesian import BayesianModel, Prior
from clvmodels.models.purchases.families.poisson import poisson_purchases
from clvmodels.models.purchases.families.starts import RoughRates
from clvmodels.models.purchases.pareto_nbd import ParetoNBD
from clvmodels.numerics.arrays import Bools, Floats, Ints

_RATE_PRIORS = {
    "buying_mean": Prior("plain", -3.0, 3.0),
    "dropout_mean": Prior("plain", -4.0, 3.0),
    "buying_variance": Prior("log", 0.0, 1.0),
    "dropout_variance": Prior("log", 0.5, 1.0),
    "correlation": Prior("atanh", 0.0, 0.6),
}
_SPEND_PRIORS = {
    "spend_mean": Prior("plain", 4.0, 5.0),
    "spend_variance": Prior("log", -1.0, 2.0),
    "order_variance": Prior("log", -1.0, 2.0),
    "buying_spend_correlation": Prior("atanh", 0.0, 0.6),
    # Sampled as the partial correlation given buying, so that every point is a valid covariance.
    "dropout_spend_correlation": Prior("atanh", 0.0, 0.6),
}


@dataclass(frozen=True, kw_only=True)
class Abe(BayesianModel, TakesCovariates):
    """Abe's hierarchical Bayes model: as Pareto/NBD, but buying and dropout rates may be correlated.

    The logarithms of a customer's two weekly rates are jointly normal. The model's parameters are their `buying_mean`,
    `dropout_mean`, `buying_variance`, `dropout_variance` and `correlation`. Spend adds `spend_mean`, `spend_variance`,
    `order_variance`, `buying_spend_correlation` and `dropout_spend_correlation`. Fitting samples the posterior, so it
    is slower than for the other models.

    Parameters
    ----------
    traits : sequence of str or "all", optional
        The customers' traits that act on every rate.
    spend : bool, default False
        Whether to model order value too, correlated with both rates.
    priors : mapping of str to (float, float), optional
        By parameter, the mean and standard deviation of a normal prior to use in place of the wide default. It is a
        prior on the logarithm of a parameter that must be positive.
    chains : int, default 4
        The number of Markov chains, at least 2.
    effective_draws : int, default 250
        The chains run until each parameter has this effective sample size, at least 200.
    seed : int, default 0
        The seed of the sampling. The same seed gives the same fit. For a correlation, it is on the inverse hyperbolic
        tangent.
    sample : int, default 5000
        The most customers to fit on, at least 100. A larger base is sampled at random.

    References
    ----------
    Abe (2009). "Counting your customers" one by one: a hierarchical Bayes extension to the Pareto/NBD model.

    Examples
    --------
    >>> cdnow = clv.Abe().with_params(
    ...     buying_mean=-3.48, dropout_mean=-3.61, buying_variance=1.33, dropout_variance=3.8, correlation=0.13
    ... )
    >>> cdnow.params["correlation"]
    0.13
    """

    traits: Columns = ()
    spend: bool = False
    _design: Design = field(default_factory=Design, repr=False)
    _paid_share: float = field(default=1.0, repr=False)

    name = "abe"
    _plain = ParetoNBD()
    needs = Needs("sample", covariates=("customers",), slow=True)
    variants = ((TRAITS,), (SPEND,), (TRAITS, SPEND))

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "traits", as_columns(self.traits))

    def with_additions(self, additions: Additions) -> Self:
        traits = tuple(dict.fromkeys(additions.buying_traits + additions.dropout_traits))
        return replace(self, traits=traits, spend=SPEND in additions.names)

    @property
    def label(self) -> str:
        return self.name + "+traits" * bool(self.traits) + "+spend" * self.spend

    @property
    def design(self) -> Design:
        return self._design

    def _usual_priors(self) -> dict[str, Prior]:
        effects = {name: Prior("log", 0.0, 1 / feature.spread) for name, feature in self._design.terms.items()}
        return _RATE_PRIORS | (_SPEND_PRIORS if self.spend else {}) | effects

    def checked_params(self, params: Params) -> dict[str, float]:
        priors = self._usual_priors()
        checked = checked_params(self.name, list(priors), params, [n for n, p in priors.items() if p.scale != "log"])
        correlations = [value for name, value in checked.items() if name.endswith("correlation")]
        a, b, c = (*correlations, 0.0, 0.0)[:3]
        if max(map(abs, correlations)) >= 1 or 1 + 2 * a * b * c <= a**2 + b**2 + c**2:
            raise ValueError("Each correlation must be between -1 and 1, and together they must be possible.")
        return checked

    def _natural(self, sampled: Params) -> Params:
        if not self.spend:
            return sampled
        a, b, partial = (sampled[f"{pair}correlation"] for pair in ("", "buying_spend_", "dropout_spend_"))
        return {**sampled, "dropout_spend_correlation": a * b + partial * math.sqrt((1 - a**2) * (1 - b**2))}

    def _purchase_params(self, params: Params) -> int:
        return len(_RATE_PRIORS) + len(self._design.buying) + len(self._design.dropout)

    def train(self, history: History) -> PurchaseFit:
        features, sentences = chosen_features(history.sample, self.traits, ["customers"])
        model = replace(self, _design=Design(features, features, features if self.spend else ()))
        if self.spend:
            history.check_fittable()
            if "log_value" not in history.sample.columns or not history.sample.columns["paid_days"].max() > 1:
                raise DataError(
                    "abe with spend needs orders with amounts, and customers with two paid repeat purchases."
                )
            model = replace(model, _paid_share=history.paid_share)
        fit = BayesianModel.train(model, history)
        return replace(fit, estimate=replace(fit.estimate, warnings=tuple(sentences)))

    def _start(self, history: History) -> Params:
        rough = RoughRates.of(history.patterns)
        start = {"buying_mean": math.log(rough.rate) - 0.5, "dropout_mean": math.log(rough.hazard)}
        if self.spend and (paid := history.columns["paid_days"] > 0).any():
            start["spend_mean"] = float(history.columns["log_value"][paid].mean())
        return start

    def _log_likelihood_on(self, history: History) -> Callable[[Params], float]:
        population = Population.of(history, self._design, self.spend)

        def log_likelihood(params: Params) -> float:
            priors, _, _, of_spend = population.priors(params)
            return float(population.log_likelihoods(priors, ROUGH) @ population.patterns.weight) + of_spend

        return log_likelihood

    def log_likelihoods(self, params: Params, history: History) -> Floats:
        """Of the purchases alone, so that it can be ranked against the other models'."""
        population = Population.of(self.view(history), self._design, False)
        return population.log_likelihoods(population.priors(params)[0], FINE)[population.patterns.of_customer]

    def forecast(self, params: Params, history: History) -> PatternForecast:
        population = self._population(history)
        return population.forecast(population.priors(params)[0])[0]

    def joint_spend(self, params: Params, history: History) -> JointSpend | None:
        """Multiplying a normal density by e^w moves its mean, so revenue is purchases under a shifted prior."""
        population = self._population(history)
        if not population.with_spend:
            return None
        priors, spend, shifts, _ = population.priors(params)
        forecast, shifted = population.forecast(priors + shifts)
        group, pattern = population.group, population.patterns.of_customer
        log_value = (spend[:, 0] + (spend[:, 1] + params["order_variance"]) / 2)[group]
        value = self._paid_share * np.exp(log_value + (shifted - population.log_likelihoods(priors, FINE))[pattern])
        return JointSpend(forecast, value, params["order_variance"], spend[group, 1], self._paid_share)

    def expected_last_purchase(self, params: Params, history: History) -> Floats:
        population = Population.of(self.view(history), self._design, False)
        patterns, states = population.patterns, population.patterns.states
        anyone = LogNormalForecast(0 * states.age, 0 * states.age, population.priors(params)[0][states.group])
        weeks: Floats = anyone.mean(LAST_PURCHASE, states.age)[patterns.state[patterns.of_customer], 0]
        return weeks

    def posterior_means(self, params: Params, history: History) -> dict[str, Floats]:
        population = self._population(history)
        priors = population.priors(params)[0]
        covariance = np.linalg.inv(priors[:, [[2, 3], [3, 4]]])
        plain, means = population.log_likelihoods(priors, FINE), {}
        for place, name in enumerate(("purchase_rate", "dropout_rate")):
            shifted = population.log_likelihoods(priors + np.pad(covariance[:, place], ((0, 0), (0, 3))), FINE)
            usual = (priors[:, place] + covariance[:, place, place] / 2)[population.group]
            means[name] = np.exp(usual + (shifted - plain)[population.patterns.of_customer])
        return means

    def posterior_draws(
        self, params: Params, history: History, draws: int, rng: np.random.Generator
    ) -> dict[str, Floats | Bools]:
        population = self._population(history)
        return population.draws(population.priors(params)[0], draws, rng)

    def for_new_customer(self, params: Params) -> PurchaseFit:
        plain = {name: value for name, value in params.items() if ":" not in name}
        for name, feature in self._design.terms.items():
            plain[f"{name.partition(':')[0]}_mean"] += feature.mean * math.log(params[name])
        return PurchaseFit(Estimate(plain, len(plain)), replace(self, traits=(), _design=Design()))

    def simulate(self, params: Params, ages: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
        own, (first, second) = self.for_new_customer(params).params, rng.normal(size=(2, len(ages)))
        second = own["correlation"] * first + math.sqrt(1 - own["correlation"] ** 2) * second
        rate = np.exp(own["buying_mean"] + math.sqrt(own["buying_variance"]) * first)
        risk = np.exp(own["dropout_mean"] + math.sqrt(own["dropout_variance"]) * second)
        return poisson_purchases(rate, np.minimum(ages, rng.exponential(size=len(ages)) / risk), rng)

    def _population(self, history: History) -> Population:
        if self.spend and history.has_amounts and "log_value" not in history.columns:
            raise DataError("abe with spend needs each order's amount. Use History.from_orders, or give log_value.")
        return Population.of(self.view(history), self._design, self.spend and history.has_amounts)

    def options(self) -> dict[str, Any]:
        own = {"traits": self.traits, "spend": self.spend, "design": self._design.to_record()}
        return super().options() | own | {"paid_share": self._paid_share}

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        given = dict(options)
        return cls(_design=Design.from_record(given.pop("design")), _paid_share=given.pop("paid_share"), **given)
