"""Pareto/GGG (Platzer and Reutterer 2016): Pareto/NBD with a regularity k of each customer's own.

Gaps between purchases are Gamma(k, kλ), and k is Gamma(t, γ): above 1 a customer is regular, and below it clumpy. The
integrals are in `bayes.gamma_gaps`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from clvmodels.data.errors import DataError
from clvmodels.data.groups import distinct_rows, grouped_patterns
from clvmodels.data.history import History
from clvmodels.data.patterns import Patterns
from clvmodels.forecast.lifetimes import Lifetime
from clvmodels.forecast.pattern_forecast import PatternForecast
from clvmodels.inference.estimate import Params, checked_params
from clvmodels.models.purchases.bayes.gamma_gaps import FINE, LOG_SHARE, NAMES, ROUGH, K, likelihood, nodes_of
from clvmodels.models.purchases.bayes.gamma_gaps_forecast import LAST_PURCHASE, GammaGapsForecast
from clvmodels.models.purchases.families.bayesian import GAMMA_PRIORS, BayesianModel, Prior
from clvmodels.models.purchases.families.pattern_model import required_gaps
from clvmodels.models.purchases.families.rates import Rate, posterior_means
from clvmodels.models.purchases.pareto_nbd import ParetoNBD
from clvmodels.numerics.arrays import Bools, Floats, Ints

_DRAWING = (0.2, FINE[1])


@dataclass(frozen=True, kw_only=True)
class ParetoGGG(BayesianModel):
    """The Pareto/GGG model: as Pareto/NBD, but each customer buys with a regularity of their own.

    A regularity above 1 means evenly spaced purchases, and one below 1 means bursts. It varies over customers as a
    gamma distribution with shape `t` and rate `gamma`. The other parameters are those of `ParetoNBD`: `r`, `alpha`, `s`
    and `beta`. It needs a history from orders, or summaries with `log_gaps`. Fitting samples the posterior, so it is
    slow.

    Parameters
    ----------
    priors : mapping of str to (float, float), optional
        By parameter, the mean and standard deviation of a normal prior to use in place of the wide default. It is a
        prior on the logarithm of a parameter that must be positive.
    chains : int, default 4
        The number of Markov chains, at least 2.
    effective_draws : int, default 250
        The chains run until each parameter has this effective sample size, at least 200.
    seed : int, default 0
        The seed of the sampling. The same seed gives the same fit.
    sample : int, default 3000
        The most customers to fit on, at least 100. A larger base is sampled at random.

    References
    ----------
    Platzer and Reutterer (2016). Ticking away the moments: timing regularity helps to better predict customer activity.

    Examples
    --------
    >>> grocery = clv.ParetoGGG().with_params(t=1.7, gamma=0.38, r=0.94, alpha=5.2, s=0.42, beta=4.2)
    >>> round(grocery.params["t"] / grocery.params["gamma"], 1)  # The mean regularity.
    4.5
    """

    sample: int = 3000

    name = "pareto_ggg"
    _plain = ParetoNBD()

    def _usual_priors(self) -> dict[str, Prior]:
        return {"t": Prior("log", 1.0, 1.5), "gamma": Prior("log", 0.5, 1.5), **GAMMA_PRIORS}

    def checked_params(self, params: Params) -> dict[str, float]:
        return checked_params(self.name, NAMES, params)

    def _start(self, history: History) -> Params:
        return ParetoNBD().search(history.patterns).params

    def _log_likelihood_on(self, history: History) -> Callable[[Params], float]:
        patterns, customers = self._distinct(history)
        return lambda params: float(likelihood(_theta(params), customers, ROUGH)[0] @ patterns.weight)

    def log_likelihoods(self, params: Params, history: History) -> Floats:
        patterns, customers = self._distinct(history)
        return likelihood(_theta(params), customers, FINE)[0][patterns.of_customer]

    def forecast(self, params: Params, history: History) -> PatternForecast:
        (patterns, customers), theta = self._distinct(history), _theta(params)
        alive = likelihood(theta, customers, FINE)[1]
        return PatternForecast(lambda states: GammaGapsForecast(theta, customers[states.group]), patterns, alive)

    def expected_last_purchase(self, params: Params, history: History) -> Floats:
        """The last purchase time is the sum of the gaps completed, and the n-th of them is on average Sₙ / n."""
        ages, of_customer = np.unique(self.view(history).columns["age"], return_inverse=True)
        means = GammaGapsForecast(_theta(params), np.zeros((len(ages), 4))).mean(LAST_PURCHASE, ages)[:, 0]
        return np.minimum(means, ages)[of_customer]

    def posterior_means(self, params: Params, history: History) -> dict[str, Floats]:
        rates = [*ParetoNBD().rates(params), Rate("regularity", "t", params["t"] / params["gamma"])]
        return posterior_means(rates, params, lambda at: self.log_likelihoods(at, history))

    def posterior_draws(
        self, params: Params, history: History, draws: int, rng: np.random.Generator
    ) -> dict[str, Floats | Bools]:
        """k from a fine lattice; then the next gap, the lifetime and the rates, each given those before."""
        (patterns, customers), (_, _, r, alpha, s, beta) = self._distinct(history), _theta(params)
        each = (nodes_of(_theta(params), customers[pattern], _DRAWING) for pattern in patterns.of_customer)
        k = np.concatenate([rng.choice(own[:, K], draws, p=special.softmax(own[:, LOG_SHARE])) for own in each])
        x, recency, age, _ = np.repeat(customers[patterns.of_customer], draws, axis=0).T
        shape, scale, silence = r + k * x, alpha / k + recency, age - recency

        def gone_by(weeks: Floats, own: Ints | slice = slice(None)) -> Floats:
            chance: Floats = -np.expm1(-s * np.log1p(weeks / (beta + recency[own])))
            return chance

        # Either the gap outlasts the silence, or the life ended within it. Propose as if it had the whole silence to.
        outlasts = special.betainc(shape, k, scale / (scale + silence))
        most, slope = gone_by(silence), s / (beta + recency)
        # Few such proposals stand if gaps are far shorter than the silence. There the tangent slope * gap bounds the
        # chance of having gone, and the proposal is the gap weighted by its length.
        tangent = slope * scale * k / np.maximum(shape - 1, 1e-300)
        short = tangent < 0.01 * (1 - outlasts) * most
        outside = special.betainc(shape - short, k + short, scale / (scale + silence))
        within = (1 - outside) * np.where(short, tangent, most)
        gap, open_ = np.empty(len(k)), np.arange(len(k))
        while len(open_):
            long = outlasts[open_]
            beyond = rng.random(len(open_)) * (long + within[open_]) <= long
            tail = np.where(beyond, long, 1 - outside[open_]) * (1 - rng.random(len(open_))) + ~beyond * outside[open_]
            weighted = short[open_] & ~beyond
            share = special.betaincinv(shape[open_] - weighted, k[open_] + weighted, tail)
            gap[open_] = scale[open_] * (1 / np.maximum(share, 1e-300) - 1)
            bound = np.where(weighted, slope[open_] * gap[open_], most[open_])
            open_ = open_[~beyond & (rng.random(len(open_)) * bound > gone_by(gap[open_], open_))]
        chance = rng.random(len(k)) * np.where(gap >= silence, 1.0, gone_by(gap))
        wear = np.minimum(-np.log1p(-chance) / s, 700.0)
        return {
            "purchase_rate": rng.gamma(shape + k) / (k * (scale + gap)),
            "dropout_rate": rng.gamma(s + 1, size=len(k)) * np.exp(-wear) / (beta + recency),
            "regularity": k,
            "alive": chance >= gone_by(silence),
        }

    def simulate(self, params: Params, ages: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
        k = np.maximum(rng.gamma(params["t"], 1 / params["gamma"], len(ages)), 1e-3)
        rate = k * np.maximum(rng.gamma(params["r"], 1 / params["alpha"], len(ages)), 1e-300)
        until = np.minimum(ages, ParetoNBD().draw_lifetimes(params, len(ages), rng))
        active, now, buyers, times = np.arange(len(ages)), np.zeros(len(ages)), [], []
        while len(active):
            # A very clumpy customer's gap can be too small to add to the time.
            now[active] += np.maximum(rng.gamma(k[active]) / rate[active], 1e-12)
            active = active[now[active] <= until[active]]
            buyers.append(active)
            times.append(now[active])
        order = np.argsort(np.concatenate(buyers), kind="stable")
        return np.concatenate(buyers)[order], np.concatenate(times)[order]

    def lifetime(self, params: Params) -> Lifetime:
        return ParetoNBD().lifetime(params)

    def _distinct(self, history: History) -> tuple[Patterns, Floats]:
        """Each distinct history is its own pattern, state and group, since the silence and the gaps matter here."""

        def build() -> tuple[Patterns, Floats]:
            columns = self.view(history).columns
            if columns["frequency"].any():
                required_gaps(history.patterns.log_gaps)
            rows = [columns.get(name, columns["frequency"]) for name in ("frequency", "recency", "age", "log_gaps")]
            x, recency, _, gaps = rows
            # Equal gaps have the largest product that their sum allows.
            if (impossible := gaps > special.xlogy(x, recency / np.maximum(x, 1)) + 1e-6 * (1 + x)).any():
                raise DataError(
                    f'Customer "{history.ids[impossible.argmax()]}" has a larger log_gaps than their recency allows. '
                    "Give the sum of ln(weeks between purchases)."
                )
            group, one = distinct_rows(*rows)
            return grouped_patterns(history, group), np.column_stack(rows)[one]

        return history.derived("distinct histories", build)


def _theta(params: Params) -> Floats:
    return np.array([params[name] for name in NAMES])
