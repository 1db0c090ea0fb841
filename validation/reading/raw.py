"""Stage 2's result, which every kind of source is brought to."""

from dataclasses import dataclass

from validation.errors import BadData
from validation.reading.database import Connection
from validation.reading.pages import Page


@dataclass(frozen=True)
class RawTable:
    """Describes the DuckDB table `raw`, which holds one source at a time.

    Its columns are `line`, then the cells as text in `c0`, `c1`, ..., so that no header ever becomes SQL. The table
    `malformed` (`line`, `text`) holds the records that could not be split into those cells.
    """

    source: str
    headers: tuple[str, ...]
    description: str
    position_word: str = "line"
    # Columns that the source stores as dates: their text is ISO 8601, whatever `input.date_format` says.
    native_dates: frozenset[int] = frozenset()
    # Columns that the source stores as numbers: their text has a decimal point and no grouping.
    native_numbers: frozenset[int] = frozenset()
    # Sentences on what was guessed or passed over, for the account of what was understood.
    notes: tuple[str, ...] = ()
    # The replies of an API that the rows came in.
    pages: tuple[Page, ...] = ()


def cell(position: int) -> str:
    return f"c{position}"


def cells(width: int) -> str:
    return ", ".join(map(cell, range(width)))


def create_records(db: Connection, width: int) -> None:
    """Makes an empty table `records` (`line` and the cells), `raw` as a view of it, and an empty `malformed`."""
    db.execute(
        f"""
        CREATE OR REPLACE TABLE records (line BIGINT, {", ".join(f"{cell(i)} VARCHAR" for i in range(width))});
        CREATE OR REPLACE VIEW raw AS FROM records;
        CREATE OR REPLACE TABLE malformed (line BIGINT, text VARCHAR)
        """
    )


def empty(name: str) -> BadData:
    return BadData(f"{name} is empty, so it has no orders or other rows. Export it again.")
