import pandas as pd
import pytest

from validation.spreadsheet import as_text


@pytest.mark.parametrize("dtype", ["str", "category", object])
def test_only_cells_that_would_run_get_an_apostrophe(dtype):
    runs, inert = ["=1+1", "+1", "-1+1", "@a", " =a", "\tb"], ["007", "a=b", "a@b.c", "-5.00", ""]
    written = as_text(pd.Series([*runs, *inert, None], dtype=dtype))
    assert written.iloc[:-1].tolist() == [f"'{cell}" for cell in runs] + inert
    assert pd.isna(written.iloc[-1])


def test_numbers_stay_numbers():
    assert as_text(pd.Series([-1.5])).tolist() == [-1.5]
