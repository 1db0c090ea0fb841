"""Stage 2's result, which every kind of source is brought to."""

from dataclasses import dataclass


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


def cell(position: int) -> str:
    return f"c{position}"
