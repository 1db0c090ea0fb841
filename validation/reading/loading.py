"""Stages 1 and 2 together: what the user named becomes raw tables, one at a time."""

import re
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from validation.addresses import public_name, scheme_of
from validation.errors import BadData
from validation.reading.access.archives import unpack
from validation.reading.access.folders import Entry, list_local
from validation.reading.access.urls import download, is_file_url
from validation.reading.database import Connection
from validation.reading.formats.columnar import load_frame, load_parquet
from validation.reading.formats.text import load_text
from validation.reading.formats.workbook import load_workbook
from validation.reading.pages import EmptyPage, Page, find_missing_pages
from validation.reading.raw import RawTable
from validation.reading.source_options import SourceOptions
from validation.reading.sources import Fingerprint, Kind, Source, digest_of, fingerprint_rows, open_source

Given = str | Path | pd.DataFrame
Loaded = tuple[RawTable, Fingerprint]
# Takes a file's name and its path.
Opener = Callable[[str, Path], Source]

# How Spark, Arrow, Dask and DuckDB name the files of one data set.
_PART = re.compile(r"(?:part[-.]|data_)\d")


def load_all(
    db: Connection,
    sources: Sequence[Given],
    options: SourceOptions,
    folder: Path,
    timezone: str | None = None,
    opener: Opener = open_source,
) -> Iterator[Loaded | BadData]:
    """As `load_sources`, for sources that make one log: none may repeat another, and no list may lack a page."""
    seen: dict[str, str] = {}
    loads = (each for given in sources for each in _load(db, given, options, folder, timezone, seen, opener))
    return _with_all_pages(loads)


def load_sources(
    db: Connection,
    given: Given,
    options: SourceOptions,
    folder: Path,
    timezone: str | None = None,
) -> Iterator[Loaded | BadData]:
    """Fills `raw` and `malformed` with each table that `given` stands for. They last until the next is asked for.

    A bad file yields its BadData, so that it does not hide the problems of the next. SourceUnavailable is raised.
    """
    return _with_all_pages(_load(db, given, options, folder, timezone, {}, open_source))


def _load(
    db: Connection,
    given: Given,
    options: SourceOptions,
    folder: Path,
    timezone: str | None,
    seen: dict[str, str],
    opener: Opener,
) -> Iterator[Loaded | BadData]:
    with tempfile.TemporaryDirectory(dir=folder) as place:
        try:
            yield from _Loader(db, options, Path(place), timezone, seen, opener).load(given)
        except BadData as error:
            yield error


def _with_all_pages(loads: Iterator[Loaded | BadData]) -> Iterator[Loaded | BadData]:
    pages: list[Page] = []
    for loaded in loads:
        if isinstance(loaded, EmptyPage):
            pages.append(loaded.page)
            continue
        if not isinstance(loaded, BadData):
            pages += loaded[0].pages
        yield loaded
    yield from find_missing_pages(pages)


@dataclass
class _Loader:
    db: Connection
    options: SourceOptions
    folder: Path
    timezone: str | None
    names_by_content: dict[str, str]
    opener: Opener
    # Notes on a folder or an archive, which the next table carries.
    notes: list[str] = field(default_factory=list)

    def load(self, given: Given) -> Iterator[Loaded | BadData]:
        if isinstance(given, pd.DataFrame):
            yield self._by_rows(load_frame(self.db, "DataFrame", given, self.timezone))
            return
        address = str(given)
        if scheme_of(address) and not is_file_url(address):
            # Imported here, since most runs can do without the time that SQLAlchemy takes to load.
            from validation.reading.access.sql import load_database

            yield self._by_rows(load_database(self.db, address, self.options, self.timezone))
            return
        listing = download(address, self.folder) if scheme_of(address) else list_local(given)
        self.notes += listing.notes
        if data_set := self._data_set(public_name(address), listing.entries):
            yield self._noted(*data_set)
            return
        for entry in listing.entries:
            try:
                for source in unpack(self.opener(entry.name, entry.path), self.folder, self.notes):
                    for loaded in self._file(source):
                        yield loaded if isinstance(loaded, EmptyPage) else self._noted(*loaded)
            except BadData as error:
                yield error

    def _data_set(self, name: str, entries: list[Entry]) -> Loaded | None:
        """Parquet files that were written as one table, and so may be empty or alike without being a mistake."""
        if not all(entry.partition or _PART.match(entry.place) for entry in entries):
            return None
        parts = [(self.opener(entry.name, entry.path), entry.partition) for entry in entries]
        if any(source.kind is not Kind.PARQUET for source, _ in parts):
            return None
        digest = digest_of(*((source.content, partition) for source, partition in parts))
        size = sum(source.fingerprint.bytes for source, _ in parts)
        return load_parquet(self.db, name, parts, self.timezone), Fingerprint(name, digest, size)

    def _file(self, source: Source) -> Iterator[Loaded | EmptyPage]:
        # Fingerprints would not show that orders.csv.gz is the orders.csv beside it.
        if (twin := self.names_by_content.setdefault(source.content, source.name)) != source.name:
            raise BadData(f"{source.name} is the same as {twin}, so its rows would count twice. Give one.")
        if source.kind is Kind.PARQUET:
            yield load_parquet(self.db, source.name, [(source, {})], self.timezone), source.fingerprint
        elif source.kind is Kind.SQLITE:
            from validation.reading.access.sql import load_sqlite

            yield self._by_rows(load_sqlite(self.db, source.name, source.path, self.options, self.timezone))
        elif source.kind in (Kind.ZIP, Kind.OLD_WORKBOOK):
            for table in load_workbook(self.db, source, self.options):
                yield (table, source.fingerprint) if table.source == source.name else self._by_rows(table)
        else:
            try:
                table = load_text(self.db, source, self.options, self.folder)
            except EmptyPage as empty:
                # Raised, it would end the reading of its archive.
                yield empty
            else:
                yield table, source.fingerprint

    def _by_rows(self, table: RawTable) -> Loaded:
        return table, fingerprint_rows(self.db, table)

    def _noted(self, table: RawTable, fingerprint: Fingerprint) -> Loaded:
        table = replace(table, notes=(*self.notes, *table.notes))
        self.notes.clear()
        return table, fingerprint
