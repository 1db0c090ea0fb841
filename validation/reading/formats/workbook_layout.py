"""What calamine does not tell of a zipped workbook: how far its sheets reach, and an ods file's merged cells."""

import re
import zipfile
from typing import IO
from xml.parsers import expat

from validation.errors import BadData
from validation.reading import limits
from validation.reading.access.archives import CHUNK, check_unlocked, reading_packed
from validation.reading.sources import Source

# The first and last row, from 0, of each merged cell.
Merges = list[tuple[int, int]]

# A cell that has content; one that is only formatted closes its own tag.
_CELL = re.compile(rb"""<(?:\w+:)?c (?:[^>]*? )?r=["']([A-Z]+)(\d{1,12})["'][^>/]*>""")


def damaged(source: Source) -> BadData:
    return BadData(f"{source.name} is a damaged or protected workbook, or none. Save it again as xlsx.")


def survey(source: Source) -> dict[str, Merges]:
    """Refuses a workbook that is too large, and gives the merged cells of each sheet if it is an ods file.

    Runs before calamine, which ends the process when it cannot have the memory that a sheet asks for.
    """
    with reading_packed(source), zipfile.ZipFile(source.path) as archive:
        members = archive.infolist()
        check_unlocked(source, members)
        if sum(member.file_size for member in members) > limits.WORKBOOK_BYTES:
            raise BadData(
                f"{source.name} unpacks to more than {limits.WORKBOOK_BYTES / 1e9:g} GB, which is the limit. "
                "Save it as CSV."
            )
        merges: dict[str, Merges] = {}
        for member in members:
            # Reading to the end also makes zipfile check the size that the archive declares.
            with archive.open(member) as part:
                if member.filename == "content.xml":
                    merges = _OpenDocument(source).read(part)
                else:
                    _check_span(source, *_xlsx_span(part))
    return merges


def _check_span(source: Source, height: int, width: int) -> None:
    if width * height > limits.SHEET_CELLS:
        raise BadData(
            f"{source.name} has a sheet that spans {height:,} rows and {width:,} columns, and the limit is "
            f"{limits.SHEET_CELLS:,} cells. Delete stray cells outside the table, or save it as CSV."
        )


def _xlsx_span(part: IO[bytes]) -> tuple[int, int]:
    height, width, tail = 0, 0, b""
    while chunk := part.read(CHUNK):
        if found := _CELL.findall(tail + chunk):
            columns, rows = zip(*found, strict=True)
            height = max(height, *map(int, set(rows)))
            width = max(width, *map(_column_number, set(columns)))
        tail = chunk[-200:]
    return height, width


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters[:9])))


class _OpenDocument:
    """Follows an ods file's cells, which have no addresses: each row and cell says how often it repeats."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.sheets: dict[str, Merges] = {}
        self.merges: Merges = []
        self.rows = self.columns = self.height = self.width = 0

    def read(self, part: IO[bytes]) -> dict[str, Merges]:
        # Names are matched with their usual prefixes, as calamine matches them.
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._enter
        try:
            parser.ParseFile(part)
        except (expat.ExpatError, LookupError, ValueError) as error:
            raise damaged(self.source) from error
        return self.sheets

    def _enter(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self.merges = self.sheets.setdefault(attributes.get("table:name", ""), [])
            self.rows = self.height = self.width = 0
        elif tag == "table:table-row":
            self.rows += int(attributes.get("table:number-rows-repeated", 1))
            self.columns = 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self.columns += int(attributes.get("table:number-columns-repeated", 1))
            if (spanned := int(attributes.get("table:number-rows-spanned", 1))) > 1:
                self.merges.append((self.rows - 1, self.rows + spanned - 2))
            if "office:value-type" in attributes:
                self.height, self.width = self.rows, max(self.width, self.columns)
                _check_span(self.source, self.height, self.width)
