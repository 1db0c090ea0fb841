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
    """Test whether a model fits better than a special case of it by more than chance would give.

    Parameters
    ----------
    smaller : PurchaseFit or SpendFit
        The fit with fewer parameters. That it is a special case of the other is not checked.
    larger : PurchaseFit or SpendFit
        The fit with more parameters, made on the same history.

    Returns
    -------
    pandas.Series
        The chi-squared `statistic`, its `degrees` of freedom and the `p_value`. A small p-value favours `larger`.

    Examples
    --------
    >>> traits = pd.DataFrame({"customer_id": shop.to_frame().index, "score": range(200)})
    >>> known = shop.with_covariates(customers=traits)
    >>> plain, scored = clv.BGNBD().fit(known), clv.Adjusted(clv.BGNBD(), buying=["score"]).fit(known)
    >>> int(clv.likelihood_ratio(plain, scored)["degrees"])
    1
    """
    degrees = larger.n_params - smaller.n_params
    if smaller.estimate.customers != larger.estimate.customers:
        raise ValueError("The two fits must be made on the same history.")
    if degrees < 1:
        raise ValueError(f"{larger.name} has no more parameters than {smaller.name}. Give the smaller fit first.")
    statistic = max(2 * (larger.log_likelihood - smaller.log_likelihood), 0.0)
    return pd.Series({"statistic": statistic, "degrees": degrees, "p_value": special.chdtrc(degrees, statistic)})


def covariate_tests(fit: PurchaseFit | SpendFit, history: History) -> pd.DataFrame:
    """Test whether each covariate improves a fit, by fitting the model again without it.

    A ridge penalty is left out of both fits.

    Parameters
    ----------
    fit : PurchaseFit or SpendFit
        A fit with covariates.
    history : History
        The history that it was fitted on.

    Returns
    -------
    pandas.DataFrame
        By process (buying, dropout or spend) and column, the `statistic`, `degrees` and `p_value` of
        `likelihood_ratio`. It is empty for a fit without covariates.

    Examples
    --------
    >>> traits = pd.DataFrame({"customer_id": shop.to_frame().index, "score": range(200)})
    >>> known = shop.with_covariates(customers=traits)
    >>> scored = clv.Adjusted(clv.BGNBD(), buying=["score"]).fit(known)
    >>> clv.covariate_tests(scored, known).index.tolist()
    [('buying', 'score')]
    """
    design = fit.design if isinstance(fit, SpendFit) else fit.model.design
    model: Any = GammaGamma() if isinstance(fit, SpendFit) else fit.classic.model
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
