"""Whether a column whose name and values are not understood has the shape of a status, or of something harmless."""

from collections import Counter

from validation.reading import row_words as words
from validation.reading.database import Connection, one_row
from validation.reading.effects import is_flag
from validation.reading.raw import cell
from validation.reading.roles import Roles

# A column with more different values than this is no status, unless its name says so.
MOST_VALUES = 12
_SAMPLE = 50_000


def value_of(position: int) -> str:
    """SQL for a cell of `raw`, as values are compared."""
    return f"coalesce(lower(tidy({cell(position)})), '')"


def is_like_a_status(db: Connection, roles: Roles, position: int, counts: Counter[str]) -> bool:
    """It has few values, which belong neither to the customer nor to a price.

    Then it is like one if it has very few, or one that most orders have, or if amounts recur under several values, as
    they do in a ledger. A layout's own columns are known, and never are.
    """
    total, filled = counts.total(), [value for value in counts if value]
    if roles.layout or not 2 <= len(counts) <= min(MOST_VALUES, total / 2):
        return False
    if 2 * sum(value in words.ORDINARY_VALUES for value in filled) > len(filled) and not is_flag(filled):
        return False
    if roles.table.headers[position] in words.STATE and all(len(value) <= 3 for value in filled):
        return False
    recurring, is_priced = _against_amounts(db, roles, position)
    if is_priced or is_a_trait(db, roles, position, counts):
        return False
    return len(counts) <= 3 or max(counts.values()) >= 0.4 * total or recurring >= 0.2


def is_a_trait(db: Connection, roles: Roles, position: int, counts: Counter[str]) -> bool:
    """Whether customers who come back keep their value, even if it is not the commonest."""
    rarer, changing = one_row(
        db,
        f"""
        SELECT coalesce(sum(rarer), 0), coalesce(sum(rarer) FILTER (changes), 0) FROM (
            SELECT count(*) FILTER (value <> $commonest) AS rarer, min(value) < max(value) AS changes
            FROM (SELECT {roles.cell("customer")} AS who, {roles.cell("date")} AS day, {value_of(position)} AS value
                  FROM raw)
            WHERE who <> '' GROUP BY who HAVING min(day) < max(day))
        """,
        {"commonest": counts.most_common(1)[0][0]},
    )
    return bool(rarer >= 4 and changing <= 0.1 * rarer)


def _against_amounts(db: Connection, roles: Roles, position: int) -> tuple[float, bool]:
    """The share of rows whose customer and amount recur under another value, and whether each has its own price."""
    if roles.money is None:
        return 0.0, False
    recurring, rows, pairs, prices, values = one_row(
        db,
        f"""
        WITH first_rows AS (
            SELECT {roles.cell("customer")} AS who, {roles.cell(roles.money)} AS amount, {value_of(position)} AS value
            FROM raw WHERE amount <> '' LIMIT {_SAMPLE})
        SELECT (SELECT coalesce(sum(n), 0) FROM (
                    SELECT count(*) AS n FROM first_rows GROUP BY who, amount HAVING min(value) < max(value))),
               count(*), count(DISTINCT (value, amount)), count(DISTINCT amount), count(DISTINCT value)
        FROM first_rows
        """,
    )
    return recurring / max(rows, 1), prices > 1 and pairs == values
