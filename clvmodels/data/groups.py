"""Customers' traits, joined by id, and the groups of customers who share them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from clvmodels.data.errors import DataError
from clvmodels.data.features import ACQUISITION, OTHER, Feature, category_text
from clvmodels.data.history import History
from clvmodels.data.patterns import Patterns
from clvmodels.numerics.arrays import Floats, Ints

STATIC = ("customers", ACQUISITION)


@dataclass(frozen=True, eq=False)
class Groups:
    """`matrix` has a row for each group and a column for each feature."""

    of_customer: Ints
    matrix: Floats

    @classmethod
    def of(cls, features: Sequence[Feature], history: History) -> "Groups":
        return history.derived(("groups", *features), lambda: cls._build(features, history))

    @classmethod
    def _build(cls, features: Sequence[Feature], history: History) -> "Groups":
        if not features:
            return cls(np.zeros(len(history), dtype=np.int64), np.zeros((1, 0)))
        raws = {key: by_customer(history, *key) for key in dict.fromkeys((f.source, f.column) for f in features)}
        alike, first = distinct_rows(*(raw.to_numpy() for raw in raws.values()))
        matrix = np.column_stack([f.values(raws[f.source, f.column].iloc[first]) for f in features])
        group, first = distinct_rows(*matrix.T)
        return cls(group[alike], matrix[first])


def distinct_rows(*columns: np.ndarray) -> tuple[Ints, Ints]:
    """Each row's number among the distinct rows, and one row for each number."""
    code = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        if (column == column[0]).all():
            continue
        own, values = pd.factorize(column, use_na_sentinel=False)
        code = pd.factorize(code * len(values) + own)[0]
    example = np.empty(code.max() + 1, dtype=np.int64)
    example[code] = np.arange(len(code))
    return code, example


def by_customer(history: History, source: str, column: str) -> pd.Series:
    """A trait, or the day of the first purchase, for each row of the history."""
    if source == ACQUISITION:
        return pd.Series(history.first_days, name=column)
    values = history.covariates.column(source, column)
    place = history.derived("trait rows", lambda: values.index.get_indexer(history.customer_ids.astype("str")))
    if values.dtype == bool:
        values = values.astype(np.float64)
    return values.reset_index(drop=True).reindex(place).reset_index(drop=True)


def check_join(history: History, known: pd.Index, kind: str) -> None:
    if not history.customer_ids.astype("str").isin(known).any():
        raise DataError(
            f'No customer is in the {kind} data: its ids look like "{known[0]}", and the orders\' like '
            f'"{history.customer_ids[0]}". Ids are compared as text, so keep any leading zeros.'
        )


def trait_gaps(features: Sequence[Feature], history: History) -> list[str]:
    """A sentence for each trait that some customers lack, or have an unfamiliar category of."""
    sentences = []
    for feature in {f.column: f for f in features if f.source == "customers"}.values():
        raw = by_customer(history, "customers", feature.column)
        if missing := int(raw.isna().sum()):
            sentences.append(f'{missing:,} customers have no "{feature.column}", and count as average in it.')
        strange = raw[raw.notna() & ~category_text(raw).isin(feature.known)] if feature.known else raw[:0]
        if len(strange) and feature.column != history.covariates.group:
            treatment = f'are pooled as "{OTHER}"' if OTHER in feature.known else "count as average in it"
            sentences.append(f'{len(strange):,} customers have a rare or new "{feature.column}", and {treatment}.')
    return sentences


def grouped_patterns(history: History, group: Ints) -> Patterns:
    x, recency, age = (history.columns[name] for name in ("frequency", "recency", "age"))
    return Patterns.merge(x, recency, age, history.weights, group=group)
