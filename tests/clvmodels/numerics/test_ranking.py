import numpy as np
import pandas as pd
import pytest

from clvmodels.data import ids
from clvmodels.numerics.ranking import grouped, ranked, ranked_pairs, ranked_rows


@pytest.mark.parametrize("distinct", [1, 7, 1024, 1025, 30_000])
def test_values_are_numbered_as_by_sorting(distinct):
    values = np.random.default_rng(0).permutation(np.arange(60_000) % distinct) / 7
    expected, places = np.unique(values, return_inverse=True)
    codes, found = ranked(values[:100], values[100:])
    assert np.array_equal(found, expected)
    assert np.array_equal(codes, places)


@pytest.mark.parametrize("width", [1, 9, 900])
def test_pairs_are_numbered_as_by_sorting(width):
    pairs = np.random.default_rng(0).integers(0, width, (2, 3000))
    expected, places = np.unique(pairs, axis=1, return_inverse=True)
    codes, *found = ranked_pairs(*pairs)
    assert np.array_equal(found, expected)
    assert np.array_equal(codes, places.ravel())
    assert np.array_equal(grouped(pairs[0], width)[0], np.argsort(pairs[0], kind="stable"))


@pytest.mark.parametrize("largest", [4, 2**19, 2**30], ids=["with room for the index", "packed", "too wide to pack"])
def test_rows_are_numbered_as_by_sorting(largest):
    columns = np.random.default_rng(0).choice([0, 1, largest - 1, largest], (3, 500))
    rows = list(map(tuple, columns.T.tolist()))
    places, distinct = ranked_rows(*columns)
    assert list(map(tuple, distinct.T.tolist())) == sorted(set(rows))
    assert np.array_equal(distinct[:, places], columns)


@pytest.mark.parametrize("clashing", [False, True])
@pytest.mark.parametrize("missing", [[], [None]])
def test_text_ids_are_told_apart_even_if_their_hashes_are_not(monkeypatch, clashing, missing):
    monkeypatch.setattr(ids, "_HASHED_FROM", 0)
    if clashing:
        monkeypatch.setattr(ids, "_hashes", lambda column: np.zeros(len(column), np.uint64))
    pieces = (["skipped", "007", "7", "é"], ["", "7", "😀", "007", *missing])
    column = pd.concat([pd.Series(piece, dtype="str") for piece in pieces]).iloc[1:]
    codes, found = ids.sorted_ids(column)
    assert list(found) == ["", "007", "7", "é", "😀"]
    assert list(codes) == [1, 2, 3, 0, 2, 4, 1, *[-1] * len(missing)]
