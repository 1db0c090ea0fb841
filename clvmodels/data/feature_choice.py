"""From the columns that a user names to the features that can be estimated."""

from collections.abc import Sequence
from difflib import get_close_matches
from typing import Literal

import numpy as np
import pandas as pd

from clvmodels.data.errors import DataError
from clvmodels.data.features import SHRINKING_PRIOR, Feature, features_of
from clvmodels.data.groups import by_customer, check_join, trait_gaps
from clvmodels.data.history import History
from clvmodels.numerics.arrays import Floats

Columns = Sequence[str] | Literal["all"]


def as_columns(columns: Columns) -> Columns:
    """Hashable, and with one name allowed in place of a list."""
    return "all" if columns == "all" else (columns,) if isinstance(columns, str) else tuple(columns)


def chosen_features(
    history: History, columns: Columns, kinds: Sequence[str], but: str | None = None
) -> tuple[tuple[Feature, ...], list[str]]:
    """The features of the columns found in frames of these `kinds`, and a sentence for each treatment applied."""
    available = {name: kind for kind in kinds for name in history.covariates.columns(kind)}
    names = [name for name in available if name != but] if columns == "all" else list(dict.fromkeys(columns))
    for name in names:
        check_column(name, list(available), kinds)
    features: list[Feature] = []
    sentences: list[str] = []
    for kind in kinds:
        raws = {name: _observed(history, kind, name) for name in names if available[name] == kind}
        if not raws:
            continue
        weights = history.weights if kind == "customers" else np.ones(len(next(iter(raws.values()))))
        priors = {history.covariates.group: SHRINKING_PRIOR}
        found = {name: features_of(raw, kind, weights, priors.get(name, 0.0)) for name, raw in raws.items()}
        varying = [feature for own in found.values() for feature in own if feature.reach > 0]
        for name in set(raws) - {feature.column for feature in varying}:
            sentences.append(f'"{name}" is left out: it does not vary, or none of its values is common enough.')
        for feature, redundant in zip(varying, _redundant(varying, raws), strict=True):
            if redundant and not feature.prior:
                sentences.append(f'"{feature.label}" is left out: the covariates before it determine it.')
            else:
                features.append(feature)
    return tuple(features), [*sorted(sentences), *trait_gaps(features, history)]


def check_column(name: str, available: Sequence[str], kinds: Sequence[str]) -> None:
    if name not in available:
        hint = "".join(f' Did you mean "{near}"?' for near in get_close_matches(name, available, n=1))
        found = f"The columns are {', '.join(available)}." if available else "None were given."
        raise DataError(f'There is no covariate "{name}" in the {" or ".join(kinds)} data.{hint} {found}')


def _observed(history: History, kind: str, name: str) -> pd.Series:
    """What the fit will see: nothing of other customers, and nothing after the end."""
    values = history.covariates.column(kind, name)
    if kind != "calendar" and len(values):
        check_join(history, values.index.unique("customer_id"), kind)
    if kind == "customers":
        return by_customer(history, kind, name)
    days = values.index.get_level_values("day")
    seen = days <= history.dated.end
    if kind == "calendar":
        seen &= np.append(days[1:], np.inf) > history.first_days.min()
    else:
        seen &= values.index.get_level_values("customer_id").isin(history.ids.astype("str"))
    return values[seen]


def _redundant(features: Sequence[Feature], raws: dict[str, pd.Series]) -> list[bool]:
    """Whether each is a linear function of those before it."""
    if not features:
        return []
    columns = [(f.values(raws[f.column]) - f.mean) / f.spread for f in features]
    covariance: Floats = np.atleast_2d(np.cov(columns, ddof=0))
    variances, redundant = covariance.diagonal().copy(), []
    for index, variance in enumerate(variances):
        redundant.append(bool(covariance[index, index] <= 1e-9 * variance))
        if not redundant[-1]:
            covariance = covariance - np.outer(covariance[index], covariance[index]) / covariance[index, index]
    return redundant
