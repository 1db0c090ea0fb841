"""Buy-till-you-die models of customer lifetime value.

Customers buy for a while and then leave without saying so. From an order log, these models estimate who is still a
customer ("alive"), how often each will buy, and what that is worth. Make a `History`, fit a model such as `ParetoNBD`
or let `select_model` choose one, and give the fit to a `Valuation`. `MODELS` maps each purchase model's name, such as
"pareto_nbd", to its class. Times are weeks of seven days, and money is in the orders' own currency.

The names in `__all__` are the public library. Submodules other than `charts`, and members that the documentation does
not describe, may change. The examples throughout the library assume the names that are defined here.

Examples
--------
>>> import pandas as pd
>>> import clvmodels as clv
>>> orders = pd.DataFrame({
...     "customer_id": ["Ann", "Ann", "Ann", "Bob"],
...     "date": ["2024-01-01", "2024-01-15", "2024-01-29", "2024-01-01"],
...     "amount": [10, 20, 40, 50],
... })
>>> history = clv.History.from_orders(orders, end="2024-02-26")
>>> fit = clv.NBD().with_params(r=1, alpha=8)
>>> spend = clv.GammaGamma().with_params(p=2, q=3, gamma=20)
>>> fit.expected_purchases(history, weeks=16).round(2).to_dict()
{'Ann': 3.0, 'Bob': 1.0}

Examples that need more than two customers use a simulated shop.

>>> shop = clv.History.from_orders(clv.simulate(fit, spend, customers=200, start="2024-01-01", end="2024-12-31"))
"""

from clvmodels.data.errors import DataError
from clvmodels.data.history import History, Split
from clvmodels.data.interval_counts import IntervalCounts
from clvmodels.data.subscriptions.history import Subscriptions
from clvmodels.evaluation.covariate_tests import covariate_tests, likelihood_ratio
from clvmodels.evaluation.holdout import evaluate
from clvmodels.evaluation.timing_patterns import clumpiness, regularity
from clvmodels.forecast.lifetimes import Lifetime
from clvmodels.forecast.model import PurchaseFit
from clvmodels.forecast.spend import SpendFit
from clvmodels.models.adjusted import Adjusted
from clvmodels.models.coarse.aggregates import AggregateFit, fit_histograms, fit_totals
from clvmodels.models.endogeneity import corrected_effects
from clvmodels.models.purchases.abe import Abe
from clvmodels.models.purchases.beta_binomial import BetaBinomial
from clvmodels.models.purchases.beta_geometric import BGCNBD, BGNBD, MBGCNBD, MBGNBD
from clvmodels.models.purchases.bg_bb import BGBB
from clvmodels.models.purchases.boosted_activity import BoostedActivity
from clvmodels.models.purchases.gompertz_nbd import GompertzNBD
from clvmodels.models.purchases.hidden_activity import HiddenActivity
from clvmodels.models.purchases.nbd import NBD
from clvmodels.models.purchases.pareto_ggg import ParetoGGG
from clvmodels.models.purchases.pareto_nbd import ParetoNBD
from clvmodels.models.purchases.pareto_nbd_extended import ParetoNBDExtended
from clvmodels.models.purchases.pareto_nbd_hb import ParetoNBDHB
from clvmodels.models.purchases.pdo import PDO
from clvmodels.models.registry import MODELS
from clvmodels.models.simulation import simulate
from clvmodels.models.spend.gamma_gamma import GammaGamma
from clvmodels.models.spend.weighted_mean import WeightedMean
from clvmodels.models.subscriptions.beta_discrete_weibull import BetaDiscreteWeibull
from clvmodels.models.subscriptions.fit import SubscriptionFit
from clvmodels.models.subscriptions.shifted_bg import ShiftedBG
from clvmodels.models.subscriptions.weibull_gamma import WeibullGamma
from clvmodels.selection.experience import learn_ranges
from clvmodels.selection.procedure import select_model
from clvmodels.valuation.campaigns import campaign_effect
from clvmodels.valuation.files import load, save
from clvmodels.valuation.groups import GroupValues, value_by_group
from clvmodels.valuation.margins import Margins
from clvmodels.valuation.segments import Segments
from clvmodels.valuation.shop.forecast import ShopForecast, forecast_shop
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
    "AggregateFit",
    "BetaBinomial",
    "BetaDiscreteWeibull",
    "BoostedActivity",
    "DataError",
    "GammaGamma",
    "GompertzNBD",
    "GroupValues",
    "HiddenActivity",
    "History",
    "IntervalCounts",
    "Lifetime",
    "Margins",
    "ParetoGGG",
    "ParetoNBD",
    "ParetoNBDExtended",
    "ParetoNBDHB",
    "PurchaseFit",
    "Segments",
    "ShiftedBG",
    "ShopForecast",
    "SpendFit",
    "Split",
    "SubscriptionFit",
    "Subscriptions",
    "Valuation",
    "WeibullGamma",
    "WeightedMean",
    "campaign_effect",
    "clumpiness",
    "corrected_effects",
    "covariate_tests",
    "evaluate",
    "fit_histograms",
    "fit_totals",
    "forecast_shop",
    "learn_ranges",
    "likelihood_ratio",
    "load",
    "regularity",
    "save",
    "select_model",
    "simulate",
    "value_by_group",
]
