"""A text file goes to the reader of its format, told from its first lines."""

import re
import tempfile
from dataclasses import replace
from itertools import chain
from pathlib import Path

from validation.errors import BadData
from validation.reading.database import Connection
from validation.reading.formats.aligned import Alignment, find_alignment, load_aligned
from validation.reading.formats.decoding import Text, open_text
from validation.reading.formats.delimited import load_delimited
from validation.reading.formats.dialect import Dialect, find_dialect, missing_header
from validation.reading.formats.json_records import is_json, load_json
from validation.reading.raw import RawTable, empty
from validation.reading.source_options import ALIGNED, SourceOptions
from validation.reading.sources import Source


def load_text(db: Connection, source: Source, options: SourceOptions, folder: Path) -> RawTable:
    text = open_text(source, options.encoding)
    with tempfile.TemporaryDirectory(dir=folder) as place:
        table = _load(db, text, options, Path(place))
    return replace(table, notes=text.notes + table.notes)


def _load(db: Connection, text: Text, options: SourceOptions, folder: Path) -> RawTable:
    name = text.source.name
    start = next(text.chunks(), "")
    if not start.strip():
        raise empty(name)
    if is_json(start):
        return load_json(db, text, start, folder)
    if re.match(r"\s*<(?:!doctype|html|head|table|\?xml)", start, re.IGNORECASE):
        raise BadData(
            f"{name} is a web page or XML, not a table. Save it as CSV or xlsx; for a URL, use a direct link."
        )
    blocks = text.blocks()
    sample = next(blocks)
    if len(start) > len(sample):
        sample += next(blocks, "")
    dialect = None if options.separator == ALIGNED else find_dialect(name, sample, options)
    may_be_aligned = options.separator is None and not (
        dialect and dialect.rank[:2] == (True, True) and dialect.fit > 0.5
    )
    if options.separator == ALIGNED or may_be_aligned:
        alignment = find_alignment(sample, options.header_row)
        if alignment and (options.separator or _beats(alignment, dialect)):
            return load_aligned(db, name, chain([sample], blocks), alignment)
    if dialect is None:
        raise missing_header(name, sample, options.header_row)
    return load_delimited(db, name, sample, blocks, dialect, folder / "decoded.csv")


def _beats(alignment: Alignment, dialect: Dialect | None) -> bool:
    names = alignment.header.row
    if dialect is None or not dialect.rank[1]:
        return alignment.fit >= 0.5 and not any(re.search(r"\w[,;|]\w", name) for name in names.cells)
    # A title with a comma in it, or tabs that pad the columns, can pass for a separator.
    elsewhere = names.line != dialect.header.row.line or dialect.separator == "\t"
    return elsewhere and alignment.rank > (dialect.header.row.names_orders, dialect.fit)
