"""Pareto/NBD with a posterior on its four parameters (Ma and Liu 2007)."""

from collections.abc import Callable
from dataclasses import dataclass

from clvmodels.data.history import History
from clvmodels.inference.estimate import Params
from clvmodels.models.purchases.families.bayesian import GAMMA_PRIORS, BayesianModel, Prior
from clvmodels.models.purchases.pareto_nbd import ParetoNBD


@dataclass(frozen=True, kw_only=True)
class ParetoNBDHB(BayesianModel, ParetoNBD):
    """The Pareto/NBD model, fitted by sampling the posterior of its parameters.

    The parameters are those of `ParetoNBD`: `r`, `alpha`, `s` and `beta`. The priors steady them when customers are
    few, and `fit.summary()` gives credible intervals.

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
    sample : int, default 50000
        The most customers to fit on, at least 100. A larger base is sampled at random.

    References
    ----------
    Ma and Liu (2007). The MCMC approach for solving the Pareto/NBD model and possible extensions.

    Examples
    --------
    >>> clv.ParetoNBDHB().with_params(r=0.553, alpha=10.578, s=0.606, beta=11.669).params["s"]
    0.606
    """

    sample: int = 50_000

    name = "pareto_nbd_hb"
    _plain = ParetoNBD()

    def _usual_priors(self) -> dict[str, Prior]:
        return GAMMA_PRIORS

    def _start(self, history: History) -> Params:
        return self.starts(history.patterns, {})[0]

    def _log_likelihood_on(self, history: History) -> Callable[[Params], float]:
        patterns = history.patterns
        return lambda params: float(self.likelihood(params, patterns).values @ patterns.weight)
