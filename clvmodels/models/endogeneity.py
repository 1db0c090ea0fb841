"""Measuring the effect of a covariate that was aimed at customers (Bachmann, Meierer and Näf 2021, section 3.8)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import special

from clvmodels.data.covariates import KINDS
from clvmodels.data.errors import DataError
from clvmodels.data.feature_choice import check_column
from clvmodels.data.features import features_of
from clvmodels.data.history import History
from clvmodels.inference.effects import with_tests
from clvmodels.models.adjusted import Adjusted
from clvmodels.models.purchases.pareto_nbd_extended import ParetoNBDExtended
from clvmodels.numerics.arrays import Floats

Method = Literal["instrument", "control_function", "copula"]
METHODS = ("instrument", "control_function", "copula")

# Staiger and Stock's (1997) rule of thumb for the first stage's F statistic.
_WEAK_INSTRUMENT = 10.0


def corrected_effects(
    model: Adjusted | ParetoNBDExtended,
    history: History,
    endogenous: str,
    method: Method,
    *,
    instruments: Sequence[str] = (),
    draws: int = 50,
    seed: int = 0,
) -> pd.DataFrame:
    """Estimate the effect of a covariate that was aimed at certain customers, such as mailings to the keenest.

    A plain fit credits such a covariate with what those customers would have done anyway. This corrects for that. No
    fit is returned, because the corrections make forecasts worse.

    Parameters
    ----------
    model : Adjusted or ParetoNBDExtended
        The model, not yet fitted. It must use the covariate.
    history : History
        The customers, with their covariates.
    endogenous : str
        The numeric trait or activity column that was aimed.
    method : {"instrument", "control_function", "copula"}
        "instrument" replaces the column by its prediction from the `instruments`, and "control_function" adds what that
        prediction misses. "copula" needs no instrument, and adds the column's normal scores; it works only if the
        column is not itself normally distributed.
    instruments : sequence of str, optional
        Columns of the same frame that move the covariate, but have no other link to buying or leaving.
    draws : int, default 50
        The number of bootstrap weightings of the customers behind the standard errors, at least 10. Each repeats the
        correction and the fit.
    seed : int, default 0
        The seed of the bootstrap.

    Returns
    -------
    pandas.DataFrame
        The table of `PurchaseFit.effects`, corrected.

    Raises
    ------
    DataError
        If the instruments are too weak, or the corrected model cannot be fitted.

    References
    ----------
    Bachmann, Meierer and Näf (2021). The role of time-varying contextual factors in latent attrition models for
        customer base analysis. Section 3.8.

    Examples
    --------
    >>> traits = pd.DataFrame({"customer_id": shop.to_frame().index, "mail": [1, 1, 2, 3, 9] * 40})
    >>> model, known = clv.Adjusted(clv.BGNBD(), buying=["mail"]), shop.with_covariates(customers=traits)
    >>> clv.corrected_effects(model, known, "mail", "copula", draws=10).index.tolist()
    [('buying', 'mail'), ('buying', 'mail (correction)')]
    """
    instruments = [instruments] if isinstance(instruments, str) else list(instruments)
    kind = _checked_kind(history, endogenous, method, instruments, draws)
    kinds = KINDS if isinstance(model, ParetoNBDExtended) else ["customers"]
    every = [name for own in kinds for name in history.covariates.columns(own) if name != model.cohorts]
    used = {
        process: every if getattr(model, process) == "all" else getattr(model, process)
        for process in ("buying", "dropout")
    }
    used = {process: [name for name in names if name not in instruments] for process, names in used.items()}
    if not any(endogenous in names for names in used.values()):
        raise ValueError(f'The model does not use "{endogenous}". Name it in buying or dropout.')
    correction = endogenous if method == "instrument" else f"{endogenous} (correction)"
    columns = {process: [*names, *([correction] if endogenous in names else [])] for process, names in used.items()}
    model = replace(model, buying=columns["buying"], dropout=columns["dropout"])
    frame: pd.DataFrame = getattr(history.covariates, kind)
    controls = [name for name in frame.columns if name != endogenous and any(name in names for names in used.values())]
    owner = history.ids.astype("str").get_indexer(frame.index.get_level_values("customer_id"))
    seen = (owner >= 0) & (frame.index.get_level_values("day") <= history.dated.end if kind == "activity" else True)

    def effects(weights: Floats, check: bool) -> pd.Series:
        values, by_row = frame[endogenous].to_numpy(dtype=np.float64, na_value=np.nan), weights[owner] * seen
        if method == "copula":
            added = _normal_scores(values, by_row)
        else:
            predicted = _first_stage(frame, endogenous, instruments, controls, by_row, check)
            added = predicted if method == "instrument" else values - predicted
        corrected: dict[str, Any] = {kind: frame.assign(**{correction: added})}
        covariates = replace(history.covariates, **corrected)
        fit = model.train(replace(history, covariates=covariates).weighted(weights))
        if fit.status == "failed":
            raise DataError(f"The corrected model could not be fitted: {fit.note}.")
        return fit.effects()["effect"]

    rng, weights = np.random.default_rng(seed), history.weights
    estimate = effects(weights, True)
    # Rubin's (1981) bootstrap: nobody's weight is zero, so every draw estimates the same effects.
    again = pd.DataFrame([effects(rng.gamma(weights), False).reindex(estimate.index) for _ in range(draws)])
    return with_tests(estimate.to_numpy(), again.std().to_numpy(), estimate.index)


def _checked_kind(history: History, endogenous: str, method: str, instruments: Sequence[str], draws: int) -> str:
    if method not in METHODS:
        raise ValueError(f'There is no method "{method}". The methods are {", ".join(METHODS)}.')
    if bool(instruments) == (method == "copula"):
        raise ValueError("The copula takes no instruments, and the other two methods need at least one.")
    if draws < 10:
        raise ValueError(f"draws must be at least 10, not {draws}.")
    covariates, kinds = history.covariates, ["customers", "activity"]
    check_column(endogenous, [name for kind in kinds for name in covariates.columns(kind)], kinds)
    kind = next(kind for kind in kinds if endogenous in covariates.columns(kind))
    for name in instruments:
        check_column(name, [name for name in covariates.columns(kind) if name != endogenous], [kind])
    values = covariates.column(kind, endogenous)
    if not pd.api.types.is_numeric_dtype(values) or values.isna().any():
        raise DataError(f'"{endogenous}" must be a number in every row to be corrected.')
    if method == "copula" and values.nunique() < 3:
        raise DataError(f'The copula cannot correct "{endogenous}", which has only two values. Use an instrument.')
    return kind


def _first_stage(
    frame: pd.DataFrame, target: str, instruments: Sequence[str], controls: Sequence[str], weights: Floats, check: bool
) -> Floats:
    """Least squares on the instruments and the frame's other covariates."""
    values, root = frame[target].to_numpy(dtype=np.float64), np.sqrt(weights)

    def fitted(names: Sequence[str]) -> tuple[Floats, int]:
        columns = [f.values(frame[name]) for name in names for f in features_of(frame[name], "", weights)]
        matrix = np.column_stack([np.ones(len(frame)), *columns])
        coefficients, _, rank, _ = np.linalg.lstsq(matrix * root[:, None], values * root)
        return matrix @ coefficients, int(rank)

    predicted, rank = fitted([*controls, *instruments])
    if check:
        without, smaller_rank = fitted(controls)
        unexplained = weights @ (values - predicted) ** 2 / max(weights.sum() - rank, 1)
        strength = weights @ (predicted - without) ** 2 / max(rank - smaller_rank, 1) / unexplained
        if not strength >= _WEAK_INSTRUMENT:
            raise DataError(
                f'The instruments say too little about "{target}" (F = {strength:.1f}, and {_WEAK_INSTRUMENT:.0f} is '
                "needed), so the correction would be noise. Find a stronger one, or try the copula."
            )
    return predicted


def _normal_scores(values: Floats, weights: Floats) -> Floats:
    """Φ⁻¹(H(x)), as in Park and Gupta (2012). Tied values get the normal's mean over the range that they cover."""
    distinct, place = np.unique(values[weights > 0], return_inverse=True)
    shares = np.bincount(place, weights[weights > 0]) / weights.sum()
    density = np.exp(-(special.ndtri(np.clip(np.append(0.0, np.cumsum(shares)), 0, 1)) ** 2) / 2) / np.sqrt(2 * np.pi)
    scores: Floats = np.interp(values, distinct, -np.diff(density) / shares)
    return scores
