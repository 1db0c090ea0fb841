"""Pareto/NBD with a posterior on its four parameters (Ma and Liu 2007)."""

from collections.abc import Callable
from dataclasses import dataclass

from clvmodels.data.history import History
from clvmodels.inference.estimate import Params
from clvmodels.models.purchases.families.bayesian import GAMMA_PRIORS, BayesianModel, Prior
from clvmodels.models.purchases.pareto_nbd import ParetoNBD


@dataclass(frozen=True, kw_only=True)
class ParetoNBDHB(BayesianModel, ParetoNBD):
    """Parameters: r, alpha, s, beta. The options are those of every Bayesian model."""

    sample: int = 50_000

    name = "pareto_nbd_hb"

    def _usual_priors(self) -> dict[str, Prior]:
        return GAMMA_PRIORS

    def _start(self, history: History) -> Params:
        return self.starts(history.patterns, {})[0]

    def _log_likelihood_on(self, history: History) -> Callable[[Params], float]:
        patterns = history.patterns
        return lambda params: float(self.likelihood(params, patterns).values @ patterns.weight)
