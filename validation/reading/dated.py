"""Views of a source by role: the text of each, and the dates."""

from collections.abc import Iterator
from contextlib import contextmanager

from validation.options import InputOptions
from validation.reading.cells import Cells
from validation.reading.database import Connection, one_row
from validation.reading.dates import decide_dates
from validation.reading.raw import cell
from validation.reading.roles import HEADING, Roles
from validation.reading.vocabulary import USUAL_NAMES

# The roles whose columns are read several times, to decide how they are written.
_STUDIED = ("date", "amount", "quantity", "price", "refund", "cost", "cancelled_at", "refunded_at", "ended")
_SAMPLE = 100_000
_ALL_LINES = "CREATE OR REPLACE VIEW wanted AS FROM raw"


def make_dated(db: Connection, roles: Roles, options: InputOptions, effect: str) -> str:
    """Makes the views `role_texts` and `dated`, which adds the dates. Returns how the order dates are written.

    `effect` is SQL for what a row's statuses, types and flags make of it.
    """
    cells = ", ".join(map(cell, range(len(roles.table.headers))))
    texts = {role: roles.text(role) for role in (*USUAL_NAMES, "group", "ended", "billing")}
    texts |= {role: _study(db, roles, role) for role in _STUDIED if role in roles}
    texts["customer"] = f"tidy_id({roles.cell('customer')})"
    named = ", ".join(f"{text} AS {role}_text" for role, text in texts.items())
    db.execute(f"{_ALL_LINES}; CREATE OR REPLACE VIEW role_texts AS SELECT *, {named} FROM wanted")

    def column(role: str) -> Cells:
        native = roles.positions[role] in roles.table.native_dates
        return Cells("role_texts", role, roles.where(role), native, distinct=f"{role}_texts")

    dates = {"date": decide_dates(db, column("date"), options)}
    others = ("cancelled_at", "refunded_at", "ended")
    dates |= {role: decide_dates(db, column(role), options, dates["date"].order) for role in others if role in roles}
    is_heading = "false"
    if HEADING in roles.table.headers:
        *own, heading = map(cell, range(roles.table.headers.index(HEADING) + 1))
        is_heading = f"tidy(concat({', '.join(own)})) = {heading}"
    rows = f"""
        SELECT * EXCLUDE ({cells}), hash({cells}) AS row_hash, {effect} AS effect,
               CASE WHEN date ISNULL THEN tidy(concat_ws(chr(9), {cells})) END AS whole_row,
               {is_heading} AS is_heading
        FROM (
            SELECT role_texts.*,
                   {", ".join(f"{dates[r].day if r in dates else 'NULL::DATE'} AS {r}" for r in ("date", *others))}
            FROM role_texts {" ".join(reading.join for reading in dates.values())}
        )
        """
    db.execute(f"CREATE OR REPLACE VIEW dated AS {rows}")
    return dates["date"].spelling


@contextmanager
def only_lines(db: Connection, lines: str) -> Iterator[None]:
    """Narrows the views to the lines that a query gives, before any cell is worked on."""
    db.execute(f"CREATE OR REPLACE TABLE wanted_lines AS {lines}")
    first, last = one_row(db, "SELECT coalesce(min(line), 1), coalesce(max(line), 0) FROM wanted_lines")
    db.execute(
        f"""
        CREATE OR REPLACE VIEW wanted AS
        FROM raw SEMI JOIN wanted_lines USING (line) WHERE line BETWEEN {first} AND {last}
        """
    )
    yield
    db.execute(f"{_ALL_LINES}; DROP TABLE wanted_lines")


def _study(db: Connection, roles: Roles, role: str) -> str:
    """Makes the view `{role}_texts`, which has each text of the column, and returns SQL for the text in `raw`.

    Days and prices repeat, so one pass shrinks them for all later questions. Times do not, and are left where they are.
    """
    column = roles.cell(role)
    (different,) = one_row(db, f"SELECT count(DISTINCT {column}) FROM (SELECT {column} FROM raw LIMIT {_SAMPLE})")
    rows = "raw"
    if 2 * different < _SAMPLE:
        rows = f"{role}_cells"
        db.execute(f"CREATE OR REPLACE TABLE {rows} AS SELECT DISTINCT {column} FROM raw")
    is_tidy = not db.execute(f"FROM {rows} WHERE may_be_untidy({column}) LIMIT 1").fetchall()
    text = column if is_tidy else roles.text(role)
    db.execute(f"CREATE OR REPLACE VIEW {role}_texts AS SELECT {text} AS {role}_text FROM {rows}")
    return text
