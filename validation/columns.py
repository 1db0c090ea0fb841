"""Ids, dates and numbers of other files than orders, such as calendars and customer traits, read by the same rules."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from validation.errors import BadData
from validation.options import InputOptions
from validation.reading.cells import Cells, define_tidy
from validation.reading.database import Connection, connect
from validation.reading.dates import decide_dates
from validation.reading.ids import IdFolding
from validation.reading.numbers import decide_numbers, holds_numbers
from validation.wording import quoted

__all__ = ["read_dates", "read_ids", "read_numbers"]


def read_ids(texts: pd.Series, folding: IdFolding) -> pd.Series:
    """Each id as the orders spell it."""
    with _column(texts, "ids") as (db, _):
        ids = _fetch(db, folding.sql("tidy_id(cell_text)"), "")
    return pd.Series(ids["value"].to_numpy(), index=texts.index, name=texts.name, dtype="str")


def read_dates(texts: pd.Series, options: InputOptions, where: str) -> pd.Series:
    """The day of each text, and NaT for an empty one. Anything else raises BadData, which begins with `where`."""
    with _column(texts, where) as (db, cells):
        dates = decide_dates(db, cells, options)
        days = _fetch(db, dates.day, dates.join)
        # `input.date_format` describes the orders, and this file may come from elsewhere.
        if options.date_format and days["value"].isna().all():
            dates = decide_dates(db, cells, options.model_copy(update={"date_format": None}))
            days = _fetch(db, dates.day, dates.join)
    if len(faulty := days["text"][days["value"].isna()].dropna()):
        raise BadData(f"{where}: {quoted(faulty.iloc[0])} is not a date. Write dates as 2025-01-31.")
    return pd.Series(days["value"].to_numpy(), index=texts.index, name=texts.name)


def read_numbers(texts: pd.Series, options: InputOptions, where: str) -> pd.Series | None:
    """The number of each text, and NaN for an empty one; or None if any is no number. Doubt raises BadData."""
    with _column(texts, where) as (db, cells):
        if not holds_numbers(db, cells):
            return None
        numbers = decide_numbers(db, cells, None, hint=options.decimal)
        values = _fetch(db, numbers.value, numbers.join)
    if len(faulty := values["text"][values["value"].isna()].dropna()):
        raise BadData(f"{where}: {quoted(faulty.iloc[0])} is not written like the other numbers. Write all one way.")
    return pd.Series(values["value"].to_numpy(), index=texts.index, name=texts.name)


@contextmanager
def _column(texts: pd.Series, where: str) -> Iterator[tuple[Connection, Cells]]:
    with tempfile.TemporaryDirectory(prefix="clv-") as folder, connect(Path(folder)) as db:
        define_tidy(db)
        db.register("given", pa.table({"line": np.arange(len(texts)), "text": pa.array(texts.astype("string"))}))
        db.execute("CREATE TABLE cells AS SELECT line, tidy(text) AS cell_text FROM given")
        yield db, Cells("cells", "cell", where, native=not pd.api.types.is_string_dtype(texts.dtype))


def _fetch(db: Connection, value: str, join: str) -> pd.DataFrame:
    return db.execute(f"SELECT cell_text AS text, {value} AS value FROM cells {join} ORDER BY line").df()
