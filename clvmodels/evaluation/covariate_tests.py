"""Likelihood-ratio tests of covariates."""

from dataclasses import replace
from typing import Any

import pandas as pd
from scipy import special

from clvmodels.data.features import ACQUISITION
from clvmodels.data.history import History
from clvmodels.forecast.model import PurchaseFit
from clvmodels.forecast.spend import SpendFit
from clvmodels.inference.estimate import Fit
from clvmodels.models.spend.gamma_gamma import GammaGamma


def likelihood_ratio(smaller: Fit, larger: Fit) -> pd.Series:
    """`statistic`, `degrees` of freedom and `p_value`, for fits of one history where the larger nests the other."""
    degrees = larger.n_params - smaller.n_params
    if smaller.estimate.customers != larger.estimate.customers:
        raise ValueError("The two fits must be made on the same history.")
    if degrees < 1:
        raise ValueError(f"{larger.name} has no more parameters than {smaller.name}. Give the smaller fit first.")
    statistic = max(2 * (larger.log_likelihood - smaller.log_likelihood), 0.0)
    return pd.Series({"statistic": statistic, "degrees": degrees, "p_value": special.chdtrc(degrees, statistic)})


def covariate_tests(fit: PurchaseFit | SpendFit, history: History) -> pd.DataFrame:
    """For each process and column, the test of `fit` against a fit without that column. A ridge is left out of both."""
    design = fit.design if isinstance(fit, SpendFit) else fit.model.design
    model: Any = GammaGamma() if isinstance(fit, SpendFit) else fit.model
    used = {
        process: list(dict.fromkeys(f.column for f in features if f.source != ACQUISITION and not f.prior))
        for process, features in vars(design).items()
    }
    options = {"traits": "spend"} if isinstance(fit, SpendFit) else {"buying": "buying", "dropout": "dropout"}
    tests = {}
    if any(used.values()):
        model = replace(model, ridge=0.0, **{option: used[process] for option, process in options.items()})
        full = model.train(history)
        for option, process in options.items():
            for column in used[process]:
                without = replace(model, **{option: [name for name in used[process] if name != column]}).train(history)
                # Cohorts may be cut differently without the column, but that is not what is tested.
                degrees = sum(feature.column == column for feature in getattr(design, process))
                without = replace(without, estimate=replace(without.estimate, n_params=full.n_params - degrees))
                tests[process, column] = likelihood_ratio(without, full)
    index = pd.MultiIndex.from_tuples(tests, names=["process", "column"])
    return pd.DataFrame(list(tests.values()), index=index, columns=["statistic", "degrees", "p_value"])
