"""What the tests of sources share: one small table, and a way to see what a source becomes."""

from dataclasses import dataclass

import pytest

from validation.errors import BadData
from validation.reading.database import connect
from validation.reading.loading import load_sources
from validation.reading.raw import RawTable
from validation.reading.source_options import SourceOptions
from validation.reading.sources import Fingerprint

HEADERS = ("customer_id", "date", "amount")
ROWS = [("007", "2025-01-03", "40.5"), ("Müller", "2025-01-05", "1250"), ("7", "2025-02-17", "-4.75")]
CSV = "".join(",".join(row) + "\n" for row in [HEADERS, *ROWS])


@dataclass
class Seen:
    table: RawTable
    fingerprint: Fingerprint
    lines: list
    rows: list
    malformed: list


def load_all(folder, given, timezone=None, **options):
    seen = []
    with connect(folder / "spill") as db:
        for loaded in load_sources(db, given, SourceOptions(**options), folder, timezone):
            if isinstance(loaded, BadData):
                raise loaded
            rows = db.execute("FROM raw ORDER BY line").fetchall()
            cells = [tuple((text or "").strip() for text in row[1:]) for row in rows]
            seen.append(Seen(*loaded, [row[0] for row in rows], cells, db.execute("FROM malformed").fetchall()))
    return seen


def load(folder, given, **options):
    """`given` is a source, or the content of a file if it is bytes."""
    if isinstance(given, bytes):
        (folder / "orders").write_bytes(given)
        given = folder / "orders"
    (seen,) = load_all(folder, given, **options)
    return seen


def refusal(folder, given, **options):
    with pytest.raises(BadData) as caught:
        load(folder, given, **options)
    return str(caught.value)
