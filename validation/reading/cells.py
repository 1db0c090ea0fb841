"""What the readers of dates and of numbers share: a column of text going in, and SQL for its values coming out."""

import datetime
from dataclasses import dataclass

from validation.reading.database import Connection

# Up to this share of a column, values that contradict the rest are slips, and unreadable. More, and reading stops.
STRAY_SHARE = 0.01

_TIDY = r"""
-- The pattern is slow, and most cells need none of it. ="007" is how exports keep Excel from dropping zeros.
CREATE MACRO may_be_untidy(t) AS
    t < '!' OR suffix(t, ' ') OR suffix(t, chr(9)) OR suffix(t, chr(10)) OR strlen(t) <> length(t) OR prefix(t, '="');
CREATE MACRO tidy(t) AS CASE WHEN may_be_untidy(t)
    THEN nullif(regexp_replace(regexp_replace(t, '^[\s\pZ\pC]+|[\s\pZ\pC]+$', '', 'g'), '^="([^"]*)"$', '\1'), '')
    ELSE t END
"""


@dataclass(frozen=True)
class Cells:
    """The column `{name}_text` of `rows`, which is SQL. `where` is the column as messages call it."""

    rows: str
    name: str
    where: str
    # The source stores this column as dates or as numbers.
    native: bool = False
    # SQL for which of the rows have a say in how the column is read.
    deciding: str = "true"
    # SQL for rows that hold the same texts as `rows`, but not as often, and so are quicker to read.
    distinct: str | None = None

    @property
    def text(self) -> str:
        return f"{self.name}_text"

    @property
    def lookup(self) -> str:
        """The table that gives the value of each distinct text."""
        return f"{self.name}_values"

    def join(self, key: str) -> str:
        """`key` is SQL for the text to look up."""
        return f"LEFT JOIN {self.lookup} ON {self.lookup}.text = {key}"


def define_tidy(db: Connection) -> None:
    """Defines `tidy(text)`: a cell without the space around it, or NULL if that is all it holds."""
    db.execute(_TIDY)


def latest_today() -> datetime.date:
    """Today where it comes first on Earth (UTC+14), so that no shop's today is the future."""
    return datetime.datetime.now(datetime.timezone(datetime.timedelta(hours=14))).date()
