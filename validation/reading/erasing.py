"""The rows of erased customers are counted, and go no further."""

from validation.erased import Erased
from validation.reading.classify import AFTER_AS_OF, Reason
from validation.reading.database import Connection

_BATCH = 100_000


def set_aside_erased(db: Connection, erased: Erased, rows: str = "true") -> None:
    """`rows` is SQL for those of `typed` to look at."""
    if not erased:
        return
    ids, found = db.execute(f"SELECT DISTINCT customer_id FROM typed WHERE {rows}"), list[str]()
    while batch := ids.fetchmany(_BATCH):
        found += erased.among(customer for (customer,) in batch)
    db.execute(
        f"""UPDATE typed SET verdict = '{Reason.ERASED}'
            WHERE verdict <> '{AFTER_AS_OF}' AND customer_id IN (SELECT unnest($ids::VARCHAR[]))""",
        {"ids": found},
    )


def set_aside_erased_lines(db: Connection, erased: Erased) -> None:
    """Lines that could not be split into cells have no customer, but their text is shown."""
    if not erased:
        return
    lines = db.execute("SELECT source, line, malformed_text FROM shown WHERE malformed_text NOTNULL").fetchall()
    if found := [(source, line) for source, line, text in lines if erased.named_in(text)]:
        db.executemany(f"UPDATE typed SET verdict = '{Reason.ERASED}' WHERE source = ? AND line = ?", found)
