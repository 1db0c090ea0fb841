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

# The soft hyphen, the zero-width spaces, and the marks of writing direction.
_INVISIBLE = r"\x{AD}\x{61C}\x{200B}\x{200E}\x{200F}\x{202A}-\x{202E}\x{2060}-\x{2064}\x{2066}-\x{2069}\x{FEFF}"
_JOINERS = r"\x{200C}\x{200D}"
# In Persian, in India's scripts and in emoji a joiner is part of the spelling. After these it is not.
_NEVER_JOINED = r"\x00-\x7F\pZ\p{Latin}\p{Greek}\p{Cyrillic}\p{Han}\p{Hiragana}\p{Katakana}\p{Hangul}"
_ASCII = "".join(map(chr, range(0x21, 0x7F)))
_FULL_WIDTH = "".join(chr(ord(letter) + 0xFEE0) for letter in _ASCII)

# NFKC would do some of this, but would also make one customer of "A²" and "A2".
_TIDY_ID = rf"""
CREATE MACRO plain_letters(t) AS regexp_replace(
    regexp_replace(nfc_normalize(regexp_replace(t, '[{_INVISIBLE}]', '', 'g')),
                   '([{_NEVER_JOINED}])[{_JOINERS}]+', '\1', 'g'),
    '[\s\pZ\x85]+', ' ', 'g');
CREATE MACRO tidy_id(t) AS CASE
    WHEN strlen(t) = length(t) THEN tidy(t)
    WHEN NOT regexp_matches(t, '^[ =]| $|  |[\pC\x{{FF01}}-\x{{FF5E}}]|[^\PZ ]') THEN nfc_normalize(t)
    WHEN regexp_matches(t, '[\x{{FF01}}-\x{{FF5E}}]')
    THEN plain_letters(translate(tidy(t), '{_FULL_WIDTH}', '{_ASCII.replace("'", "''")}'))
    ELSE plain_letters(tidy(t)) END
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
    """Defines `tidy(text)`: a cell without the space around it, or NULL if that is all it holds.

    `tidy_id(text)` also gives one spelling to ids that differ only in their Unicode spaces, marks and forms.
    """
    db.execute(_TIDY)
    db.execute(_TIDY_ID)


def latest_today() -> datetime.date:
    """Today where it comes first on Earth (UTC+14), so that no shop's today is the future."""
    return datetime.datetime.now(datetime.timezone(datetime.timedelta(hours=14))).date()
