"""Stage 1's result: a local file of a known kind, with a fingerprint."""

import hashlib
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path

from validation.errors import BadData
from validation.reading.database import Connection, one_row
from validation.reading.raw import RawTable, cells


class Kind(Enum):
    TEXT = auto()
    PARQUET = auto()
    ZIP = auto()
    OLD_WORKBOOK = auto()
    SQLITE = auto()
    GZIP = auto()
    BZIP2 = auto()
    XZ = auto()
    ZSTANDARD = auto()


SIGNATURES = {
    Kind.PARQUET: (b"PAR1",),
    Kind.ZIP: (b"PK\x03\x04", b"PK\x05\x06"),
    Kind.OLD_WORKBOOK: (b"\xd0\xcf\x11\xe0",),
    Kind.SQLITE: (b"SQLite format 3\0",),
    Kind.GZIP: (b"\x1f\x8b",),
    Kind.BZIP2: tuple(b"BZh%d" % level for level in range(1, 10)),
    Kind.XZ: (b"\xfd7zXZ\0",),
    Kind.ZSTANDARD: (b"\x28\xb5\x2f\xfd",),
}


@dataclass(frozen=True)
class Fingerprint:
    source: str
    sha256: str
    bytes: int


@dataclass(frozen=True)
class Source:
    """`name` is safe to print. `fingerprint` is of the file as the user has it, and `content` of what is in `path`."""

    name: str
    path: Path
    kind: Kind
    fingerprint: Fingerprint
    content: str


def open_source(name: str, path: Path) -> Source:
    try:
        with path.open("rb") as file:
            start = file.read(16)
            file.seek(0)
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        size = path.stat().st_size
    except OSError as error:
        raise BadData(f"{name} cannot be opened: {error.strerror}. Check the path and its permissions.") from error
    kind = next((kind for kind, signatures in SIGNATURES.items() if start.startswith(signatures)), Kind.TEXT)
    return Source(name, path, kind, Fingerprint(name, digest, size), digest)


def digest_of(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def fingerprint_rows(db: Connection, table: RawTable) -> Fingerprint:
    """For a source that is no file: a digest of the cells in `raw`, whatever the order of the rows."""
    rows, total, size = one_row(
        db,
        f"""
        SELECT count(*), sum(md5_number_lower(text)), coalesce(sum(strlen(text)), 0)
        FROM (SELECT concat({cells(len(table.headers)).replace(",", ", chr(31),")}) AS text FROM raw)
        """,
    )
    return Fingerprint(table.source, digest_of(table.headers, rows, total), size)
