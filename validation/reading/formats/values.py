"""Python's values, as workbooks, databases and DataFrames hand them over, written as text cells."""

import datetime
import math
import re
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any
from zoneinfo import ZoneInfo

import pyarrow as pa

from validation.errors import BadData
from validation.reading.database import Connection
from validation.reading.limits import check_width
from validation.reading.raw import RawTable, cell, create_records, empty

CHUNK_CELLS = 500_000
_DIGIT = re.compile(r"\d")


def rows_per_chunk(width: int) -> int:
    return CHUNK_CELLS // max(width, 5)


def as_cell(value: Any, zone: ZoneInfo | None = None) -> str | None:
    if value is None or isinstance(value, str):
        return value or None
    if isinstance(value, float):
        # Workbooks store every number as a float, and 17851.0 is customer 17851.
        return None if math.isnan(value) else str(value).removesuffix(".0")
    if isinstance(value, datetime.datetime):
        if value.tzinfo:
            value = (value.astimezone(zone) if zone else value).replace(tzinfo=None)
        return str(value.isoformat(" ", "seconds")).removesuffix(" 00:00:00")
    if isinstance(value, Decimal):
        return None if value.is_nan() else f"{value:f}"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, bytes | memoryview):
        try:
            return str(value, "utf-8")
        except UnicodeDecodeError:
            return value.hex()
    return str(value)


class RowWriter:
    """Fills `raw` a chunk at a time, and notes which columns hold only dates or only numbers."""

    def __init__(self, db: Connection, name: str, headers: tuple[str, ...], timezone: str | None, first: int = 1):
        if not headers:
            raise empty(name)
        check_width(name, len(headers))
        create_records(db, len(headers))
        self.db, self.name, self.headers, self.line = db, name, headers, first
        self.zone = ZoneInfo(timezone) if timezone else None
        self.types: list[set[type]] = [set() for _ in headers]
        self.saw_zones = False

    def add(self, columns: Sequence[Sequence[Any]]) -> None:
        lines = range(self.line, self.line + len(columns[0]))
        chunk = pa.table(
            {"line": pa.array(lines, pa.int64())} | {cell(i): self.text(i, c) for i, c in enumerate(columns)}
        )
        self.db.from_arrow(chunk).insert_into("records")
        self.line = lines.stop

    def text(self, position: int, values: Sequence[Any]) -> Any:
        """The values as an Arrow array of text."""
        types = set(map(type, values)) - {type(None)}
        # A label such as "Total" or "n/a" does not make a column of dates or numbers one of text.
        if str in types and len(types) > 1 and not any(isinstance(v, str) and _DIGIT.search(v) for v in values):
            types.remove(str)
        self.types[position] |= types
        if datetime.datetime in types and not self.saw_zones:
            self.saw_zones = any(getattr(value, "tzinfo", None) for value in values)
        try:
            return pa.array(values if types == {str} else [as_cell(v, self.zone) for v in values], pa.large_string())
        except UnicodeEncodeError as error:
            raise BadData(f"{self.name} holds text that is not valid Unicode. Load it in its own encoding.") from error

    def only(self, *kinds: type) -> frozenset[int]:
        """The columns whose values are all of these kinds."""
        return frozenset(
            i
            for i, types in enumerate(self.types)
            if types and all(issubclass(t, kinds) and t is not bool for t in types)
        )

    def finish(self, description: str) -> RawTable:
        return RawTable(self.name, self.headers, description, "row", self.only(datetime.date), self.only(Real, Decimal))
