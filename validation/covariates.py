"""Reads customers' traits, a calendar or customers' activity into the frames that the models take."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from validation.columns import read_dates, read_ids, read_numbers
from validation.errors import BadData
from validation.options import InputOptions
from validation.reading.ids import IdFolding
from validation.reading.loading import Given
from validation.reading.names import plain
from validation.reading.sources import Fingerprint
from validation.reading.vocabulary import MISSING_MARKS, USUAL_NAMES
from validation.tables import SourceOptions, read_table
from validation.wording import listed

_KEYS = {"customers": ("customer",), "calendar": ("date",), "activity": ("customer", "date")}
_COLUMNS = {"customer": "customer_id", "date": "date"}
_ALSO = {"customer": frozenset({"id"}), "date": frozenset({"week", "weekstart", "month", "start", "from"})}
_NO_VALUE = [mark for mark in MISSING_MARKS if mark.isupper() or mark in ("n/a", "null", "NaN", "nan")]


@dataclass(frozen=True, eq=False)
class CovariateTable:
    frame: pd.DataFrame
    understood: str
    fingerprints: tuple[Fingerprint, ...]


def read_covariates(
    kind: str, source: Given, orders: InputOptions, scratch: Path, *, categories: Collection[str], id_folding: IdFolding
) -> CovariateTable:
    """A column is numbers if every cell is one, unless it is among `categories`. `orders` says how those were read."""
    cells = read_table(source, SourceOptions(), scratch)
    fingerprints = cells.attrs["fingerprints"]
    name, native = fingerprints[0].source, cells.attrs["native_numbers"]
    keys = {role: _key(cells, role, getattr(orders, role), name) for role in _KEYS[kind]}
    columns, kinds = {}, []
    for role, header in keys.items():
        if (empty := cells[header].isna()).any():
            raise BadData(f'{name}, line {cells.index[empty][0]}: "{header}" is empty. Fill it in, or remove the row.')
        if role == "date":
            columns["date"] = read_dates(cells[header], orders, f'{name}, column "{header}"')
        else:
            columns["customer_id"] = read_ids(cells[header], id_folding)
    for header in cells.columns.drop(list(keys.values())):
        texts = cells[header]
        if header in _COLUMNS.values():
            raise BadData(f'{name} has a covariate called "{header}". Rename it.')
        numbers = None
        if header not in categories:
            given = texts.mask(texts.isin(_NO_VALUE))
            where = f'{name}, column "{header}"'
            numbers = pd.to_numeric(given) if header in native else read_numbers(given, orders, where)
        columns[header] = texts if numbers is None else numbers.astype(float)
        kinds.append(f'"{header}" as {"a category" if numbers is None else "a number"}')
    by = " and ".join(f'"{header}"' for header in keys.values())
    return CovariateTable(
        pd.DataFrame(columns), f"{name} is joined by {by}, and gives {', '.join(kinds)}.", fingerprints
    )


def _key(cells: pd.DataFrame, role: str, named: str | None, source: str) -> str:
    """The column that the orders have for this role, or else one with a usual name."""
    for names in (frozenset({plain(named or _COLUMNS[role])}), *USUAL_NAMES[role], _ALSO[role]):
        found = [header for header in cells.columns if plain(header) in names]
        if len(found) == 1:
            return found[0]
        if found:
            raise BadData(f'{source}: {listed(found)} could each be the {role}. Name the right one "{_COLUMNS[role]}".')
    raise BadData(f'{source} has no column for the {role} among {listed(cells.columns)}. Name it "{_COLUMNS[role]}".')
