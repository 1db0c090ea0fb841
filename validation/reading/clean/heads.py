"""The general reader understands each source's first rows. That holds for all, if later rows cannot change it."""

from dataclasses import dataclass, replace
from pathlib import Path
from uuid import uuid4

import pyarrow as pa
import pyarrow.parquet as pq

from validation.addresses import scheme_of
from validation.errors import BadData
from validation.options import InputOptions
from validation.reading.access.folders import list_local
from validation.reading.clean.pieces import NotClean, Piece, copy_head, parquet_pieces, text_pieces
from validation.reading.currencies import currency_in
from validation.reading.database import Connection, connect, one_row
from validation.reading.formats.decoding import open_text
from validation.reading.formats.dialect import describe, find_dialect
from validation.reading.gathering import Gathered, Request
from validation.reading.loading import load_all
from validation.reading.raw import RawTable
from validation.reading.roles import Roles, find_roles
from validation.reading.sources import Kind, Source, open_source
from validation.reading.typed import create_typed
from validation.reading.understanding import Understanding

# More than any decision samples.
_HEAD_ROWS = 6000
_ROLES = {"customer", "date", "amount", "order"}
_PLAIN_TYPES = (pa.string(), pa.large_string(), pa.date32(), pa.bool_(), pa.null())


@dataclass(frozen=True)
class Head:
    """Of one source. `has_point` says whether an amount in its first rows has a decimal point."""

    roles: Roles
    pieces: list[Piece]
    first_line: int
    has_point: bool


@dataclass(frozen=True)
class Heads:
    """`some_ids` are from all over the log."""

    gathered: Gathered
    sources: list[Head]
    some_ids: list[str]


def may_be_clean(request: Request) -> bool:
    """By the settings alone, and without opening a source."""
    options = request.options
    unusual = options.timezone, options.date_format, options.encoding, options.cents, options.grouped, options.keep
    names = all(isinstance(given, str | Path) and not scheme_of(str(given)) for given in request.sources)
    return names and not (any(unusual) or options.decimal == "," or request.subscriptions.enabled)


def size_of(request: Request) -> int:
    """The bytes of the sources' files, or 0 if they cannot all be found."""
    try:
        return sum(entry.path.stat().st_size for each in request.sources for entry in list_local(str(each)).entries)
    except (BadData, OSError):
        return 0


def read_heads(request: Request, folder: Path, scale: int) -> Heads:
    """The pieces are `scale` times the smallest."""
    opener, gathered, heads = _Opener(folder), Gathered(), []
    # Whether a spreadsheet has turned the dates shows only in all of them.
    vouching = replace(request, options=request.options.model_copy(update={"date_order": "ymd"}))
    try:
        with connect(folder / "spill", request.budget) as db:
            create_typed(db, request.as_of)
            for loaded in load_all(db, request.sources, request.options, folder, None, opener.open):
                if isinstance(loaded, BadData):
                    raise loaded
                found = gathered.add(db, *loaded, vouching)
                heads.append(_head(db, found, opener.files_of(loaded[0]), request.options, scale))
    except BadData as error:
        raise NotClean from error
    if len({frozenset(head.roles.positions) for head in heads}) != 1 or gathered.amount_per:
        raise NotClean
    ids = [
        text for head in heads for piece in head.pieces for text in piece.some_texts(head.roles.positions["customer"])
    ]
    return Heads(gathered, heads, ids)


class _Opener:
    """Gives the loader the head of each file, with the fingerprint of the whole."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._waiting = folder, dict[str, tuple[Path, Source]]()

    def open(self, name: str, path: Path) -> Source:
        if name not in self._waiting:
            source, copy = open_source(name, path), self._folder / f"head-{uuid4().hex}"
            if source.kind not in (Kind.TEXT, Kind.PARQUET):
                raise NotClean
            copy_head(path, source.kind is Kind.PARQUET, _HEAD_ROWS, copy)
            self._waiting[name] = path.absolute(), replace(source, path=copy)
        return self._waiting[name][1]

    def files_of(self, table: RawTable) -> list[tuple[Path, Source]]:
        """Each with its head. A table that is not named for a file is a data set, of all those opened for it."""
        return list(map(self._waiting.pop, [table.source] if table.source in self._waiting else list(self._waiting)))


def _head(
    db: Connection, found: Understanding, files: list[tuple[Path, Source]], options: InputOptions, scale: int
) -> Head:
    roles, table = found.roles, found.roles.table
    is_reshaped = db.execute("FROM duckdb_tables WHERE table_name = 'reshaped'").fetchall()
    is_converted = "amount" in roles and (roles.named_as_cents("amount") or currency_in(roles.header("amount")))
    if roles.layout or is_reshaped or is_converted or found.marks.looked or not roles.positions.keys() <= _ROLES:
        raise NotClean
    rows, unreadable, has_point = one_row(
        db,
        """SELECT count(*), count(*) FILTER (try_cast(date_text AS TIMESTAMP) ISNULL),
                  bool_or(contains(amount_text, '.') AND date <= cut_off()) FROM dated""",
    )
    # Columns that are chosen among rivals by their contents are not found without any.
    db.execute("CREATE OR REPLACE VIEW raw AS SELECT 0 AS line, * FROM records LIMIT 0")
    if not rows or unreadable or find_roles(db, table, None, options).positions != roles.positions:
        raise NotClean
    path, head = files[0]
    if head.kind is Kind.PARQUET:
        schema, *others = (pq.read_schema(each) for each, _ in files)
        is_flat = tuple(schema.names) == table.headers and len(set(schema.names)) == len(schema)
        if not is_flat or any(other != schema for other in others) or not all(map(_is_usual, schema.types)):
            raise NotClean
        return Head(roles, [piece for each, _ in files for piece in parquet_pieces(each, scale)], 1, bool(has_point))
    text = open_text(head, None)
    dialect = find_dialect(table.source, "".join(text.blocks()), options)
    if text.encoding != "utf-8" or dialect is None or describe(dialect) != table.description:
        raise NotClean
    return Head(roles, text_pieces(path, dialect, scale), dialect.skip + 1, bool(has_point))


def _is_usual(kind: pa.DataType) -> bool:
    """Whether Arrow and DuckDB are sure to read a column of this type alike. They may differ on a UUID, for one."""
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    is_number = pa.types.is_integer(kind) or pa.types.is_decimal128(kind) or kind in (pa.float32(), pa.float64())
    return bool(is_number or pa.types.is_timestamp(kind) or kind in _PLAIN_TYPES)
