"""How a text file is laid out, judged on its first lines: separator, quoting and header."""

import csv
import io
import re
from contextlib import suppress
from dataclasses import dataclass

from validation.errors import BadData
from validation.reading.formats.header import SAMPLE_ROWS, Header, Row, find_header, no_header, usual
from validation.reading.limits import check_width
from validation.reading.source_options import SourceOptions
from validation.wording import quoted

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
# What database shells and Markdown draw around a table.
DECORATION = r"[ |+:]*[-=]{3}[-=+|: ]*|\(\d+ rows?(?: affected)?\)"


@dataclass(frozen=True)
class Dialect:
    separator: str
    quote: str
    escape: str
    header: Header
    # The number of lines before the first row.
    skip: int

    @property
    def width(self) -> int:
        """A separator at the end of the header alone starts no column."""
        names = self.header.names
        named = max(i for i, name in enumerate(names) if name) + 1
        return min(len(names), max(named, usual([len(row.cells) for row in self.header.rows] or [0])))

    @property
    def is_ragged(self) -> bool:
        """Whether the writer leaves off empty cells at the end of a row, as Excel sometimes does."""
        width, rows = self.width, self.header.rows
        short = [row for row in rows if width > len(row.cells) > 2 and row.has_date]
        ends_empty = any(len(row.cells) == width and not row.cells[-1] for row in rows)
        return len(short) >= max(2, len(rows) / 20) and (not ends_empty or len(short) >= 16)

    @property
    def fit(self) -> float:
        """The share of the sample's rows that have the header's number of cells."""
        width, rows = self.width, self.header.rows
        return sum(len(r.cells) >= width and not any(r.cells[width:]) for r in rows) / len(rows) if rows else 1.0

    @property
    def rank(self) -> tuple[bool, bool, float, int, int]:
        several = len(self.header.row.filled) > 1
        return self.header.row.names_orders, several, round(self.fit, 1), self.width, -self.header.row.line


def find_dialect(name: str, sample: str, options: SourceOptions) -> Dialect | None:
    """None if no separator gives a header."""
    separator = options.separator
    # Excel's way to name the separator. The line is emptied, not removed, so that the others keep their numbers.
    if declared := re.match(r'"?sep=([^\w\n"])"?[,;\t]*\n', sample, re.IGNORECASE):
        separator, sample = separator or declared[1], sample[declared.end() - 1 :]
    candidates = [separator] if separator else [each for each in SEPARATORS if each in sample] or [","]
    tried = {each: _try(name, sample, each, options) for each in candidates}
    found = sorted(filter(None, tried.values()), key=lambda dialect: dialect.rank, reverse=True)
    if not found:
        return None
    best = found[0]
    if not best.rank[1] and None in tried.values():
        # Read as one column, a table without names would lose its first row to the header.
        return None
    if len(found) > 1 and best.rank[1] and found[1].rank == best.rank:
        rivals = " or by ".join(SEPARATORS[dialect.separator] for dialect in found[:2])
        raise BadData(f"{name} could be separated by {rivals}. Set input.separator.")
    if best.quote == best.separator:
        raise BadData("input.separator and input.quote are the same. Change one of them.")
    return best


def describe(dialect: Dialect) -> str:
    return f"text separated by {SEPARATORS.get(dialect.separator) or quoted(dialect.separator)}"


def missing_header(name: str, sample: str, header_row: int | None) -> BadData:
    if not re.search(r"[^\s,;|\"]", sample):
        return BadData(f"{name} has only separators, so it has no orders or other rows. Export it again.")
    return no_header(name, header_row)


def _try(name: str, sample: str, separator: str, options: SourceOptions) -> Dialect | None:
    edge = re.escape(separator)
    quote = options.quote
    if quote is None:
        singles, doubles = (
            len(re.findall(rf"(?m)(?:^|{edge}){q}[^{q}\n]*{q}(?={edge}|$)", sample[:20_000])) for q in "'\""
        )
        quote = "'" if singles > max(1, doubles) else '"'
    # A backslash before a quote that does not end the cell is an escape, as MySQL and PHP write it.
    escape = (
        "\\"
        if quote and re.search(rf"\\{re.escape(quote)}(?!{edge}|\n|{re.escape(quote)}[^{edge}\n])", sample)
        else quote
    )
    reader = csv.reader(
        io.StringIO(sample),
        delimiter=separator,
        quotechar=quote if quote not in ("", separator) else None,
        quoting=csv.QUOTE_MINIMAL if quote not in ("", separator) else csv.QUOTE_NONE,
        escapechar="\\" if escape == "\\" != separator else None,
        skipinitialspace=separator != " ",
    )
    rows, ends, line = [], {0: 0}, 1
    # The csv module gives up at a very long cell. The rows before it will do as a sample.
    with suppress(csv.Error):
        for cells in reader:
            if not re.fullmatch(DECORATION, separator.join(cells)):
                rows.append(Row(line, cells))
                ends[line] = reader.line_num
            line = reader.line_num + 1
            if len(rows) >= SAMPLE_ROWS + (options.header_row or 0):
                break
    if rows:
        check_width(name, min(len(row.cells) for row in rows[:2]))
    header = find_header(rows, options.header_row)
    if header is None:
        return None
    skip = ends[header.row.line] or header.rows[0].line - 1
    lines = sample.split("\n", skip + 1)
    if len(lines) > skip and re.fullmatch(DECORATION, lines[skip]):
        skip += 1
    return Dialect(separator, quote, escape, header, skip)
