"""Buy-till-you-die models of customer lifetime value.

The names below are the public library. Submodules, and names that begin with an underscore, may change.
"""

from clvmodels.covariates.adjusted import Adjusted
from clvmodels.covariates.endogeneity import corrected_effects
from clvmodels.covariates.testing import covariate_tests, likelihood_ratio
from clvmodels.errors import DataError
from clvmodels.evaluation.holdout import evaluate
from clvmodels.evaluation.timing_patterns import clumpiness, regularity
from clvmodels.histories.history import History, Split
from clvmodels.purchases.fit import PurchaseFit
from clvmodels.purchases.lifetimes import Lifetime
from clvmodels.purchases.models.abe import Abe
from clvmodels.purchases.models.beta_binomial import BetaBinomial
from clvmodels.purchases.models.beta_geometric import BGCNBD, BGNBD, MBGCNBD, MBGNBD
from clvmodels.purchases.models.bg_bb import BGBB
from clvmodels.purchases.models.gompertz_nbd import GompertzNBD
from clvmodels.purchases.models.nbd import NBD
from clvmodels.purchases.models.pareto_ggg import ParetoGGG
from clvmodels.purchases.models.pareto_nbd import ParetoNBD
from clvmodels.purchases.models.pareto_nbd_extended import ParetoNBDExtended
from clvmodels.purchases.models.pareto_nbd_hb import ParetoNBDHB
from clvmodels.purchases.models.pdo import PDO
from clvmodels.registry import MODELS
from clvmodels.simulation import simulate
from clvmodels.spend.gamma_gamma import GammaGamma, SpendFit
from clvmodels.valuation.campaigns import campaign_effect
from clvmodels.valuation.files import load, save
from clvmodels.valuation.segments import Segments
from clvmodels.valuation.valuation import Valuation

__all__ = [
    "BGBB",
    "BGCNBD",
    "BGNBD",
    "MBGCNBD",
    "MBGNBD",
    "MODELS",
    "NBD",
    "PDO",
    "Abe",
    "Adjusted",
    "BetaBinomial",
    "DataError",
    "GammaGamma",
    "GompertzNBD",
    "History",
    "Lifetime",
    "ParetoGGG",
    "ParetoNBD",
    "ParetoNBDExtended",
    "ParetoNBDHB",
    "PurchaseFit",
    "Segments",
    "SpendFit",
    "Split",
    "Valuation",
    "campaign_effect",
    "clumpiness",
    "corrected_effects",
    "covariate_tests",
    "evaluate",
    "likelihood_ratio",
    "load",
    "regularity",
    "save",
    "simulate",
]
