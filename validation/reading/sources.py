"""Stage 1: what the user named becomes a local file of a known kind, with a fingerprint."""

import hashlib
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path

from validation.errors import BadData


class Kind(Enum):
    TEXT = auto()
    GZIPPED_TEXT = auto()
    PARQUET = auto()


@dataclass(frozen=True)
class Fingerprint:
    source: str
    sha256: str
    bytes: int


@dataclass(frozen=True)
class Source:
    name: str
    path: Path
    kind: Kind
    fingerprint: Fingerprint


def open_source(given: str | Path) -> Source:
    name = str(given)
    path = Path(given).expanduser()
    try:
        if not path.exists():
            raise BadData([f"{name}: there is no such file. Check the path."])
        if not path.is_file():
            raise BadData([f"{name} is a folder or a stream, not a file. Name each CSV or Parquet file."])
        with path.open("rb") as file:
            start = file.read(4)
            file.seek(0)
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        size = path.stat().st_size
    except OSError as error:
        raise BadData([f"{name} cannot be opened: {error.strerror}. Check the path and its permissions."]) from error
    return Source(name, path, _kind(name, start), Fingerprint(name, digest, size))


def _kind(name: str, start: bytes) -> Kind:
    if start == b"PAR1":
        return Kind.PARQUET
    if start.startswith(b"\x1f\x8b"):
        return Kind.GZIPPED_TEXT
    if start in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        raise BadData([f"{name} is a workbook or a zip archive. Save the orders as CSV (UTF-8) or Parquet."])
    return Kind.TEXT
