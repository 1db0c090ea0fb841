"""Buy-till-you-die models of customer lifetime value.

The names below are the public library. Submodules, and names that begin with an underscore, may change.
"""

from clvmodels.errors import DataError
from clvmodels.histories.history import History, Split
from clvmodels.purchases.fit import PurchaseFit
from clvmodels.purchases.models.beta_geometric import BGCNBD, BGNBD, MBGCNBD, MBGNBD
from clvmodels.purchases.models.nbd import NBD
from clvmodels.purchases.models.pareto_nbd import ParetoNBD
from clvmodels.registry import MODELS
from clvmodels.simulation import simulate
from clvmodels.spend.gamma_gamma import GammaGamma, SpendFit
from clvmodels.valuation.files import load, save
from clvmodels.valuation.valuation import Valuation

__all__ = [
    "BGCNBD",
    "BGNBD",
    "MBGCNBD",
    "MBGNBD",
    "MODELS",
    "NBD",
    "DataError",
    "GammaGamma",
    "History",
    "ParetoNBD",
    "PurchaseFit",
    "SpendFit",
    "Split",
    "Valuation",
    "load",
    "save",
    "simulate",
]
