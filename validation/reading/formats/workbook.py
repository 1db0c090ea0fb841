"""Workbooks, read by calamine: which sheet holds the table, and its cells as text."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from typing import Any

import python_calamine as calamine

from validation.errors import BadData
from validation.reading import limits
from validation.reading.database import Connection
from validation.reading.formats.header import SAMPLE_ROWS, Header, Row, find_header, no_header, settle
from validation.reading.formats.values import RowWriter, as_cell, rows_per_chunk
from validation.reading.formats.workbook_layout import Merges, damaged, survey
from validation.reading.raw import RawTable, empty
from validation.reading.source_options import SourceOptions
from validation.reading.sources import Kind, Source
from validation.wording import listed, quoted

# No sheet can have this name.
ALL_SHEETS = "*"
_DECIMALS = re.compile(r"\D*\d[\d.,'\s]{0,30}([.,])\d\d?\D*")


def load_workbook(db: Connection, source: Source, options: SourceOptions) -> Iterator[RawTable]:
    merges = survey(source) if source.kind is Kind.ZIP else {}
    with source.path.open("rb") as file:
        with _reading(source):
            book = calamine.CalamineWorkbook.from_filelike(file)
            sheets = {each.name: each for each in book.sheets_metadata if each.typ == calamine.SheetTypeEnum.WorkSheet}
        if options.sheet not in (None, ALL_SHEETS):
            chosen = [name for name in sheets if name.strip().casefold() == str(options.sheet).strip().casefold()]
            if not chosen:
                raise BadData(
                    f"{source.name} has no sheet {quoted(str(options.sheet))}. "
                    f"Set input.sheet to one of {listed(sheets)}."
                )
        else:
            visible = [name for name, each in sheets.items() if each.visible == calamine.SheetVisibleEnum.Visible]
            chosen = visible if len(visible) == 1 else _choose(source, book, visible, options)
        others = [name for name in sheets if name not in chosen]
        notes = (
            (f"Sheets not read in {source.name}: {listed(others)}. To change that, set input.sheet.",) if others else ()
        )
        for title in chosen:
            name = source.name if len(chosen) == 1 else f"{source.name}, sheet {quoted(title)}"
            with _reading(source):
                sheet = book.get_sheet_by_name(title)
            table = _load_sheet(db, name, sheet, options.header_row, merges.get(title))
            yield replace(table, notes=notes + table.notes)


@contextmanager
def _reading(source: Source) -> Iterator[None]:
    try:
        yield
    except calamine.PasswordError as error:
        raise BadData(f"{source.name} is protected by a password. Save a copy without one.") from error
    except BaseException as error:
        # A panic in calamine's Rust arrives as a BaseException whose class cannot be imported.
        if not isinstance(error, calamine.CalamineError) and type(error).__name__ != "PanicException":
            raise
        raise damaged(source) from error


def _choose(source: Source, book: Any, titles: list[str], options: SourceOptions) -> list[str]:
    """The sheets that look most like orders: by their column names, by having dates, or by holding a table at all."""
    ranks = {}
    for title in titles:
        with _reading(source):
            sheet = book.get_sheet_by_name(title)
        if sheet.start is not None:
            header = _header(sheet, options.header_row)
            is_table = bool(header and header.rows and len(header.row.filled) > 1)
            # Rows of dates without names rank high too: they may continue another sheet, and must not be lost.
            has_dates = header is None or (is_table and any(row.has_date for row in header.rows))
            named = bool(is_table and header and header.row.names_orders)
            ranks[title] = (has_dates and (named or (header is None and sheet.width > 2)), named, has_dates, is_table)
    if not ranks:
        raise empty(source.name)
    best = max(ranks.values())
    chosen = [title for title, rank in ranks.items() if rank == best or rank[0]]
    if len(chosen) > 1 and options.sheet != ALL_SHEETS:
        raise BadData(
            f"{source.name}: the rows could be in any of the sheets {listed(chosen)}. "
            f'Set input.sheet to the right one, or to "{ALL_SHEETS}" for all of these.'
        )
    return chosen


def _header(sheet: Any, header_row: int | None) -> Header | None:
    # calamine's rows start at the top of the sheet, and its columns at the first that is used.
    rows = islice(enumerate(sheet.iter_rows(), 1), sheet.start[0] + SAMPLE_ROWS + (header_row or 0))
    return find_header([Row(line, [as_cell(value) or "" for value in row]) for line, row in rows], header_row)


def _load_sheet(db: Connection, name: str, sheet: Any, header_row: int | None, merges: Merges | None) -> RawTable:
    if sheet.start is None:
        raise empty(name)
    limits.check_width(name, sheet.width)
    if (header := _header(sheet, header_row)) is None:
        raise no_header(name, header_row)
    top = header.row.line or header.rows[0].line - 1
    notes = _check_merges(name, sheet, top, merges)
    writer = RowWriter(db, name, header.names, None, first=top + 1)
    for columns in _chunks(sheet, top):
        writer.add(columns)
    mixed = [i for i, types in enumerate(writer.types) if str in types and float in types]
    if commas := _with_decimal_commas(sheet, top, mixed):
        writer = RowWriter(db, name, header.names, None, first=top + 1)
        for columns in _chunks(sheet, top):
            writer.add([list(map(_with_comma, values)) if i in commas else values for i, values in enumerate(columns)])
    db.execute("CREATE OR REPLACE VIEW body AS FROM records")
    table = writer.finish(f"the sheet {quoted(sheet.name)} of a workbook")
    return replace(table, notes=notes + settle(db, table, header))


def _check_merges(name: str, sheet: Any, top: int, merges: Merges | None) -> tuple[str, ...]:
    """Refuses cells merged across the rows below `top`, or gives a note where the format hides them."""
    if sheet.merged_cell_ranges is not None:
        merges = [(first, last) for (first, _), (last, _) in sheet.merged_cell_ranges]
    if merges is None:
        return (
            f"Merged cells cannot be seen in {name}, and fill only their first row. If it has any, save it as xlsx.",
        )
    for first, last in merges:
        if top <= first < last <= sheet.end[0]:
            raise BadData(
                f"{name}: rows {first + 1} to {last + 1} share a merged cell, whose value could belong to one or to "
                "each. Unmerge the cells, and fill in the rows."
            )
    return ()


def _chunks(sheet: Any, top: int) -> Iterator[list[tuple[Any, ...]]]:
    """The columns below row `top`, some rows at a time."""
    rows = islice(sheet.iter_rows(), top, None)
    while chunk := list(islice(rows, rows_per_chunk(sheet.width))):
        yield list(zip(*chunk, strict=True))


def _with_decimal_commas(sheet: Any, top: int, mixed: list[int]) -> set[int]:
    """The columns whose numbers typed as text have decimal commas. Their true numbers must be written to match."""
    marks: dict[int, set[str]] = {i: set() for i in mixed}
    for columns in _chunks(sheet, top) if mixed else ():
        for i in mixed:
            marks[i] |= {found[1] for v in columns[i] if isinstance(v, str) and (found := _DECIMALS.fullmatch(v))}
    return {i for i in mixed if marks[i] == {","}}


def _with_comma(value: Any) -> Any:
    return (as_cell(value) or "").replace(".", ",") if isinstance(value, float) else value
