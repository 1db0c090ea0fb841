"""Stages 1 and 2 together: what the user named becomes raw tables, one at a time."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from validation.errors import BadData
from validation.reading.database import Connection
from validation.reading.delimited import load_delimited
from validation.reading.parquet import load_parquet
from validation.reading.raw import RawTable
from validation.reading.source_options import SourceOptions
from validation.reading.sources import Fingerprint, Kind, open_source

Given = str | Path | pd.DataFrame


def load_sources(
    db: Connection, given: Given, options: SourceOptions, folder: Path, timezone: str | None = None
) -> Iterator[tuple[RawTable, Fingerprint] | BadData]:
    """Fills `raw` and `malformed` with each table that `given` stands for. They last until the next is asked for."""
    try:
        source = open_source(str(given))
        table = (
            load_parquet(db, source, timezone) if source.kind is Kind.PARQUET else load_delimited(db, source, folder)
        )
        yield table, source.fingerprint
    except BadData as error:
        yield error
