"""Keeps a spreadsheet from running the cells of our CSV files as formulas."""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

# https://owasp.org/www-community/attacks/CSV_Injection
_FORMULA = r"[\t\r\n]|\s*[=+\-@]"
_NEGATIVE_NUMBER = r"-[0-9]+(?:\.[0-9]+)?"


def as_text(series: pd.Series) -> pd.Series:
    """Puts an apostrophe before each cell that would run as a formula. Plain negative numbers stay as they are."""
    if series.dtype.kind != "O":
        return series
    text = series.astype("str")
    # Arrow answers this at once, while pandas matches the full pattern a cell at a time.
    if not pc.any(pc.match_substring_regex(pa.array(text), "^[^0-9A-Za-z]")).as_py():
        return text
    runs = text.str.match(f"(?:{_FORMULA})", na=False) & ~text.str.fullmatch(_NEGATIVE_NUMBER, na=False)
    return text.mask(runs, "'" + text) if runs.any() else text
