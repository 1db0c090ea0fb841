"""A file as pieces that can each be read alone: ranges of a CSV file's bytes, or a Parquet file's row groups."""

import codecs
import csv
import mmap
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from validation.reading.formats.dialect import Dialect
from validation.reading.limits import LINE_CHARACTERS
from validation.reading.raw import cell

# Of the smallest pieces. Larger ones no longer fit the processor's cache, and are slower for each row.
PIECE_BYTES, PIECE_ROWS = 8 << 20, 1 << 18
_LARGEST_HEAD, _LARGEST_GROUP = 1 << 25, 1 << 23
# Ids are looked at about so far apart, to share the customers out evenly.
_BYTES_APART, _ROWS_APART = 1 << 16, 1 << 11


class NotClean(Exception):
    """The general reader must judge these orders."""


@dataclass(frozen=True)
class TextPiece:
    path: Path
    start: int
    stop: int
    width: int
    separator: str
    quote: str

    def cells(self) -> pa.Table:
        """A row for each line."""
        with self.path.open("rb") as file:
            file.seek(self.start)
            text = file.read(self.stop - self.start)
        if any(mark in text for mark in (b"\0", b"\x1a")) or (not text.isascii() and codecs.BOM_UTF8 in text):
            raise NotClean
        if self.quote and self.quote.encode() in text:
            self._check_quotes(text)
        ends, names = np.flatnonzero(np.frombuffer(text, np.uint8) == ord("\n")), list(map(cell, range(self.width)))
        with _damage_is_not_clean():
            table = pyarrow.csv.read_csv(
                pa.BufferReader(text),
                pyarrow.csv.ReadOptions(use_threads=False, block_size=len(text) + 1, column_names=names),
                pyarrow.csv.ParseOptions(
                    delimiter=self.separator, quote_char=self.quote or False, ignore_empty_lines=False
                ),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()), null_values=[""], strings_can_be_null=True
                ),
            )
        longest = np.diff(ends, prepend=0, append=len(text)).max()
        if len(table) != len(ends) + (not text.endswith(b"\n")) or longest > LINE_CHARACTERS:
            raise NotClean
        return table

    def some_texts(self, position: int) -> list[str]:
        """Of one column, at even steps."""
        with _mapped(self.path) as text:
            starts = (text.find(b"\n", at, self.stop) + 1 for at in range(self.start, self.stop, _BYTES_APART))
            lines = [text[at : at + 4096].decode(errors="replace").splitlines()[:1] for at in starts if at]
        rows = (
            row for line in lines for row in csv.reader(line, delimiter=self.separator, quotechar=self.quote or None)
        )
        return [row[position] for row in rows if len(row) > position]

    def _check_quotes(self, text: bytes) -> None:
        """Parsers differ on a quotation mark that neither stands around a cell nor is doubled within one."""
        codes = np.frombuffer(b"\n" + text + b"\n", np.uint8)
        quotes, beside = np.flatnonzero(codes == ord(self.quote)), list(f"{self.separator}{self.quote}\r\n".encode())
        neighbours = codes[np.append(quotes[::2] - 1, quotes[1::2] + 1)]
        if len(quotes) % 2 or not np.isin(neighbours, beside).all() or (codes[quotes - 1] == ord("\\")).any():
            raise NotClean


@dataclass(frozen=True)
class ParquetPiece:
    path: Path
    groups: tuple[int, ...]

    def cells(self) -> pa.Table:
        with _damage_is_not_clean(), pq.ParquetFile(self.path) as file:
            table = file.read_row_groups(self.groups, use_threads=False)
        return table.rename_columns(list(map(cell, range(table.num_columns))))

    def some_texts(self, position: int) -> list[str]:
        """Of one column, from the start of each row group."""
        texts = []
        with _damage_is_not_clean(), pq.ParquetFile(self.path) as file:
            for group in self.groups:
                size = file.metadata.row_group(group).num_rows // _ROWS_APART + 1
                rows = next(file.iter_batches(size, [group], [file.schema_arrow.names[position]], use_threads=False))
                texts += rows[0].drop_null().cast(pa.string()).to_pylist()
        return texts


Piece = TextPiece | ParquetPiece


def text_pieces(path: Path, dialect: Dialect, scale: int) -> list[Piece]:
    """Of the lines below the header, but for empty ones at the end."""
    if dialect.escape != dialect.quote or not (dialect.separator + dialect.quote).isascii():
        raise NotClean
    with _mapped(path) as text:
        above = b"".join(text.readline() for _ in range(dialect.skip))
        if above.count(b"\r") != above.count(b"\r\n"):
            raise NotClean
        start, end, pieces = (
            len(above),
            len(text) - len(tail := text[-4096:]) + len(tail.rstrip(b"\r\n")),
            list[Piece](),
        )
        while start < end:
            stop = text.find(b"\n", start + scale * PIECE_BYTES, end) + 1 or end
            if stop - start > scale * PIECE_BYTES + LINE_CHARACTERS:
                raise NotClean
            pieces.append(TextPiece(path, start, stop, dialect.width, dialect.separator, dialect.quote))
            start = stop
    return pieces


def parquet_pieces(path: Path, scale: int) -> list[Piece]:
    about, rows, pieces = pq.read_metadata(path), 0, dict[int, list[int]]()
    for group in range(about.num_row_groups):
        if size := about.row_group(group).num_rows:
            pieces.setdefault(rows // (scale * PIECE_ROWS), []).append(group)
            rows += size
        # A group is read whole, where the general reader streams it.
        if size > _LARGEST_GROUP:
            raise NotClean
    return [ParquetPiece(path, tuple(groups)) for groups in pieces.values()]


def copy_head(path: Path, is_parquet: bool, rows: int, copy: Path) -> None:
    if not is_parquet:
        with path.open("rb") as file:
            lines = [file.readline(LINE_CHARACTERS) for _ in range(rows) if file.tell() < _LARGEST_HEAD]
        if len(lines) < rows:
            raise NotClean
        copy.write_bytes(b"".join(lines))
        return
    with _damage_is_not_clean(), pq.ParquetFile(path) as table:
        first = next(table.iter_batches(rows, use_threads=False), None)
        pq.write_table(pa.Table.from_batches([first] if first else [], table.schema_arrow), copy)


@contextmanager
def _mapped(path: Path) -> Iterator[mmap.mmap]:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
        yield text


@contextmanager
def _damage_is_not_clean() -> Iterator[None]:
    """The general reader says what is wrong, and where."""
    try:
        yield
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise NotClean from error
