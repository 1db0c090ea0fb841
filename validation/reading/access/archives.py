"""Compressed files and zip archives, unpacked to the scratch folder."""

import bz2
import gzip
import lzma
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from validation.errors import BadData
from validation.reading import limits
from validation.reading.access.folders import choose_files
from validation.reading.sources import Kind, Source, open_source

OPENERS: dict[Kind, Callable[[Path], Any]] = {
    Kind.GZIP: gzip.open,
    Kind.BZIP2: bz2.open,
    Kind.XZ: lzma.open,
    Kind.ZSTANDARD: lambda path: pa.input_stream(str(path), compression="zstd"),
}
WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
DEEPEST = 3
CHUNK = 1 << 22


def unpack(source: Source, folder: Path, notes: list[str], depth: int = 0) -> Iterator[Source]:
    """The plain files in `source`, each lasting until the next is asked for. A zip that is left is a workbook."""
    parts: dict[str, Callable[[], Any]] = {}
    if source.kind in OPENERS:
        parts = {source.name: partial(OPENERS[source.kind], source.path)}
    elif source.kind is Kind.ZIP:
        with reading_packed(source), zipfile.ZipFile(source.path) as archive:
            members = [member for member in archive.infolist() if member.filename and not member.filename.endswith("/")]
        if not WORKBOOK_PARTS & {member.filename for member in members}:
            parts = _members(source, members, notes)
    if not parts:
        yield source
        return
    if depth == DEEPEST:
        raise BadData(f"{source.name} is packed more than {DEEPEST} times over. Unpack it first.")
    for name, opener in parts.items():
        with tempfile.TemporaryDirectory(dir=folder) as place:
            _copy(source, opener, Path(place, "unpacked"))
            inner = open_source(name, Path(place, "unpacked"))
            if len(parts) == 1:
                inner = replace(inner, fingerprint=source.fingerprint)
            yield from unpack(inner, folder, notes, depth + 1)


@contextmanager
def reading_packed(source: Source) -> Iterator[None]:
    try:
        yield
    except (
        EOFError,
        OSError,
        ValueError,
        NotImplementedError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        kind = "workbook or zip" if source.kind is Kind.ZIP else source.kind.name.lower()
        raise BadData(f"{source.name} is a damaged or incomplete {kind} file. Export or copy it again.") from error


def check_unlocked(source: Source, members: list[zipfile.ZipInfo]) -> None:
    if any(member.flag_bits & 1 for member in members):
        raise BadData(f"{source.name} is protected by a password. Unpack it first.")


def _members(source: Source, members: list[zipfile.ZipInfo], notes: list[str]) -> dict[str, Callable[[], Any]]:
    check_unlocked(source, members)
    if len({member.filename for member in members}) < len(members):
        raise BadData(f"{source.name} holds two files of the same name. Unpack it, and name the files to read.")
    if sum(member.file_size for member in members) > _allowance(source):
        raise _too_large(source)
    chosen, passed_over = choose_files(source.name, (member.filename for member in members), any_depth=True)
    notes += passed_over
    return {f"{source.name}/{member}": partial(_open_member, source.path, member) for member in chosen}


def _open_member(path: Path, member: str) -> Any:
    # The archive's file stays open until its member is closed.
    with zipfile.ZipFile(path) as archive:
        return archive.open(member)


def _copy(source: Source, opener: Callable[[], Any], target: Path) -> None:
    with target.open("wb") as writer:
        for chunk in _chunks(source, opener):
            writer.write(chunk)
            if writer.tell() > _allowance(source):
                raise _too_large(source)


def _chunks(source: Source, opener: Callable[[], Any]) -> Iterator[bytes]:
    """Apart from the writing, so that a full disk is not blamed on the file."""
    with reading_packed(source), opener() as reader:
        while chunk := reader.read(CHUNK):
            yield chunk


def _allowance(source: Source) -> int:
    return max(limits.FREE_UNPACKED_BYTES, limits.PACKING_RATIO * source.fingerprint.bytes)


def _too_large(source: Source) -> BadData:
    return BadData(
        f"{source.name} unpacks to more than {limits.PACKING_RATIO} times its size, which is the limit. "
        "If it does hold orders, unpack it first."
    )
