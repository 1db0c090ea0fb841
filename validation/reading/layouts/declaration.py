"""What a layout declares. Columns are given by bare names: in lower case, without punctuation, unit or zone."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from validation.reading.effects import Effect

SALE, REFUND, CANCELLED, NO_SALE = Effect.SALE, Effect.REFUND, Effect.CANCELLED, Effect.NO_SALE


@dataclass(frozen=True)
class Computed:
    """A column made by SQL, in which {name} is a column's text. It is stored `like` that column, or as a number."""

    sql: str
    like: str = ""


@dataclass(frozen=True, kw_only=True)
class Layout:
    """A table has this layout if it has all the columns of one of the `signatures`.

    There, =name is spelled exactly so, and name^start has values that start so. `columns` are each role's names, the
    best first. `values` say what a column's values do, where * is any other. Columns whose names start with one of the
    `ignored` say nothing of what a row is worth. `amount_per` and `minor_units` are of the layout's own amounts, and
    `hundredths` are currencies that it writes in hundredths though they have none. `unsure_refunds` is SQL for the rows
    whose refund can be read in two ways, and what to say of them.

    `documentation` is the address of the maker's text that was read, or else the name of the one to read. The layout is
    `checked` if its columns were compared with that text.
    """

    name: str
    documentation: str
    checked: bool
    signatures: tuple[str, ...]
    columns: Mapping[str, str] = field(default_factory=dict)
    computed: Mapping[str, Computed] = field(default_factory=dict)
    values: Mapping[str, Mapping[Effect, str]] = field(default_factory=dict)
    ignored: str = ""
    amount_per: Literal["order", "line"] | None = None
    minor_units: bool = False
    hundredths: tuple[str, ...] = ()
    guests: tuple[str, ...] = ()
    unsure_refunds: tuple[str, str] | None = None


def with_any(signature: str, others: str) -> tuple[str, ...]:
    """For columns that ordinary files have too, and that need one of the `others` beside them."""
    return tuple(f"{signature} {other}" for other in others.split())


def number(text: str) -> str:
    """SQL for an amount that is written with a decimal point."""
    return rf"try_cast(regexp_replace({text}, ',(\d\d\d\.)', '\1') AS DECIMAL(18, 4))"
