"""Reads a small table of figures by month, such as a plan of new customers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from validation.columns import read_dates, read_numbers
from validation.errors import BadData
from validation.options import InputOptions
from validation.reading.loading import Given
from validation.reading.names import plain
from validation.reading.sources import Fingerprint
from validation.tables import SourceOptions, read_table
from validation.wording import listed, quoted

_MONTH = re.compile(r"^(\d{4})[-/.](\d\d?)$")


@dataclass(frozen=True, eq=False)
class MonthlyTable:
    frame: pd.DataFrame
    fingerprints: tuple[Fingerprint, ...]


def read_months(
    source: Given, figure: str, orders: InputOptions, scratch: Path, optional: Sequence[str] = ()
) -> MonthlyTable:
    """The columns `month`, as 2025-01, and `figure`, which is never negative. Those in `optional` stay text."""
    cells = read_table(source, SourceOptions(), scratch)
    name, headers = cells.attrs["fingerprints"][0].source, {plain(header): header for header in cells.columns}
    if missing := [column for column in ("month", figure) if plain(column) not in headers]:
        raise BadData(f"{name} has no column {listed(missing)}, only {listed(cells.columns)}. Rename or add it.")
    months, figures = cells[headers["month"]], cells[headers[plain(figure)]]
    if cells.empty:
        raise BadData(f"{name} has no rows. Give it a row for each month.")
    for column in (months, figures):
        if (empty := column.isna()).any():
            raise BadData(f"{name}, line {cells.index[empty][0]}: {quoted(str(column.name))} is empty. Fill it in.")
    days = months.str.replace(_MONTH, lambda found: f"{found[1]}-{found[2]:0>2}-01", regex=True)
    dates = read_dates(days, orders, f'{name}, column "month"')
    where = f'{name}, column "{figure}"'
    numbers = (
        pd.to_numeric(figures)
        if figures.name in cells.attrs["native_numbers"]
        else read_numbers(figures, orders, where)
    )
    if numbers is None or (numbers < 0).any():
        raise BadData(f"{where} must hold numbers, zero or more. Correct it.")
    frame = pd.DataFrame({"month": pd.to_datetime(dates).dt.strftime("%Y-%m"), figure: numbers.astype(float)})
    frame = frame.assign(**{column: cells[headers[plain(column)]] for column in optional if plain(column) in headers})
    return MonthlyTable(frame, cells.attrs["fingerprints"])
