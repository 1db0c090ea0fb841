"""The Parquet files that a reading leaves: the kept rows, the refunds split off them, and the rows set aside."""

from collections.abc import Sequence
from pathlib import Path

from validation.reading.classify import AFTER_AS_OF, KEPT, Reason
from validation.reading.database import Connection
from validation.reading.roles import Roles

ROW_GROUP = 122_880


def save_kept(db: Connection, path: Path, further: Sequence[str]) -> Path:
    """`further` are among amount, cost, group, ended and billing."""
    # Sorted, so that later floating-point sums do not depend on the order of the input's rows.
    rows = f"{_select('typed', further)} WHERE verdict = '{KEPT}' ORDER BY ALL"
    db.execute(f"COPY ({rows}) TO $path (FORMAT parquet, ROW_GROUP_SIZE {ROW_GROUP})", {"path": str(path)})
    return path


def save_split_refunds(db: Connection, path: Path, further: Sequence[str]) -> Path | None:
    if not db.execute("FROM split_refunds LIMIT 1").fetchall():
        return None
    rows = _select(
        "(SELECT *, NULL::DOUBLE AS cost, NULL::DATE AS ended, NULL::VARCHAR AS billing FROM split_refunds)", further
    )
    db.execute(f"COPY ({rows}) TO $path (FORMAT parquet)", {"path": str(path)})
    return path


def _select(rows: str, further: Sequence[str]) -> str:
    columns = ", ".join(f'"{name}"' for name in ("customer_id", "date", *further))
    return f"SELECT {columns} FROM {rows}" + " JOIN customer_groups USING (customer_id)" * ("group" in further)


def save_set_aside(db: Connection, path: Path, layouts: list[Roles]) -> Path:
    db.execute(
        f"""
        COPY (
            SELECT $names[shown.source + 1] AS source, line, verdict::VARCHAR AS reason, customer_id,
                   date_text AS date, amount_text AS amount, status, malformed_text AS text
            FROM shown WHERE verdict NOT IN ('{KEPT}', '{AFTER_AS_OF}', '{Reason.ERASED}') ORDER BY shown.source, line
        ) TO $path (FORMAT parquet)
        """,
        {"names": [layout.table.source for layout in layouts], "path": str(path)},
    )
    return path
