"""Pareto/NBD with a posterior on its four parameters (Ma and Liu 2007)."""

from collections.abc import Callable
from dataclasses import dataclass

from clvmodels.bayes.model import GAMMA_PRIORS, BayesianModel, Prior
from clvmodels.fitting.estimate import Params
from clvmodels.histories.history import History
from clvmodels.purchases.models.pareto_nbd import ParetoNBD


@dataclass(frozen=True, kw_only=True)
class ParetoNBDHB(BayesianModel, ParetoNBD):
    """Parameters: r, alpha, s, beta. The options are those of every Bayesian model."""

    sample: int = 50_000

    name = "pareto_nbd_hb"
    _adjustable = False

    def _usual_priors(self) -> dict[str, Prior]:
        return GAMMA_PRIORS

    def _start(self, history: History) -> Params:
        return self._starts(history._patterns, {})[0]

    def _log_likelihood_on(self, history: History) -> Callable[[Params], float]:
        patterns = history._patterns
        return lambda params: float(self._likelihood(params, patterns).values @ patterns.weight)
