"""Buy-till-you-die models of customer lifetime value.

The names below are the public library. Submodules, and names that begin with an underscore, may change.
"""

from clvmodels.data.errors import DataError
from clvmodels.data.history import History, Split
from clvmodels.evaluation.covariate_tests import covariate_tests, likelihood_ratio
from clvmodels.evaluation.holdout import evaluate
from clvmodels.evaluation.timing_patterns import clumpiness, regularity
from clvmodels.forecast.lifetimes import Lifetime
from clvmodels.forecast.model import PurchaseFit
from clvmodels.forecast.spend import SpendFit
from clvmodels.models.adjusted import Adjusted
from clvmodels.models.endogeneity import corrected_effects
from clvmodels.models.purchases.abe import Abe
from clvmodels.models.purchases.beta_binomial import BetaBinomial
from clvmodels.models.purchases.beta_geometric import BGCNBD, BGNBD, MBGCNBD, MBGNBD
from clvmodels.models.purchases.bg_bb import BGBB
from clvmodels.models.purchases.gompertz_nbd import GompertzNBD
from clvmodels.models.purchases.nbd import NBD
from clvmodels.models.purchases.pareto_ggg import ParetoGGG
from clvmodels.models.purchases.pareto_nbd import ParetoNBD
from clvmodels.models.purchases.pareto_nbd_extended import ParetoNBDExtended
from clvmodels.models.purchases.pareto_nbd_hb import ParetoNBDHB
from clvmodels.models.purchases.pdo import PDO
from clvmodels.models.registry import MODELS
from clvmodels.models.simulation import simulate
from clvmodels.models.spend.gamma_gamma import GammaGamma
from clvmodels.selection.procedure import select_model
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
    "select_model",
    "simulate",
]
