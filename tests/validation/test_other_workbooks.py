"""Workbooks other than xlsx: xls written by xlwt, ods by odfpy, and xlsb record by record."""

import datetime
import io
import struct
import zipfile

import pytest
import xlwt
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import CoveredTableCell, Table, TableCell, TableRow
from odf.text import P

from tests.validation.sources import HEADERS, ROWS, load, refusal

TABLE = [HEADERS, *((who, datetime.date.fromisoformat(day), float(amount)) for who, day, amount in ROWS)]
# In a first column: this cell is merged with the one above it.
MERGED = object()


def _joins_next(rows, number):
    return number + 1 < len(rows) and MERGED in rows[number + 1]


def xls(**sheets):
    book, buffer = xlwt.Workbook(), io.BytesIO()
    dated, plain = xlwt.easyxf(num_format_str="DD/MM/YYYY"), xlwt.easyxf()
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for number, row in enumerate(rows):
            for column, value in enumerate(row):
                if column == 0 and _joins_next(rows, number):
                    sheet.write_merge(number, number + 1, 0, 0, value)
                elif value is not MERGED:
                    sheet.write(number, column, value, dated if isinstance(value, datetime.date) else plain)
    book.save(buffer)
    return buffer.getvalue()


def _ods_cell(value):
    if value is MERGED:
        return CoveredTableCell()
    if isinstance(value, datetime.date):
        return TableCell(valuetype="date", datevalue=value.isoformat())
    if isinstance(value, float):
        return TableCell(valuetype="float", value=value)
    cell = TableCell(valuetype="string")
    cell.addElement(P(text=value))
    return cell


def ods(corner=None, **sheets):
    """Each sheet is padded with empty cells to its full size, as spreadsheet programs write it."""
    book, buffer = OpenDocumentSpreadsheet(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = Table(name=title, parent=book.spreadsheet)
        for number, values in enumerate(rows):
            row = TableRow(parent=sheet)
            for value in values:
                row.addElement(_ods_cell(value))
            if _joins_next(rows, number):
                row.firstChild.setAttribute("numberrowsspanned", 2)
            TableCell(numbercolumnsrepeated=16384 - len(values), parent=row)
        TableCell(numbercolumnsrepeated=16384, parent=TableRow(numberrowsrepeated=1048575 - len(rows), parent=sheet))
        last = TableRow(parent=sheet)
        TableCell(numbercolumnsrepeated=16383, parent=last)
        last.addElement(_ods_cell(corner) if corner else TableCell())
    book.write(buffer)
    return buffer.getvalue()


def _record(kind, body=b""):
    """A record of [MS-XLSB], of under 128 bytes."""
    return bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7]) + bytes([len(body)]) + body


def _wide(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def xlsb(rows):
    sheet = _record(148, struct.pack("<4I", 0, len(rows) - 1, 0, 2)) + _record(145)
    for number, row in enumerate(rows):
        sheet += _record(0, struct.pack("<I13x", number))
        sheet += b"".join(_record(6, struct.pack("<I4x", column) + _wide(text)) for column, text in enumerate(row))
    listing = _record(156, struct.pack("<2I", 0, 1) + _wide("rId1") + _wide("Orders"))
    link = '<Relationships><Relationship Id="rId1" Target="worksheets/sheet1.bin"/></Relationships>'
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("xl/workbook.bin", listing + _record(144) + _record(132))
        archive.writestr("xl/_rels/workbook.bin.rels", link)
        archive.writestr("xl/worksheets/sheet1.bin", sheet + _record(146))
    return buffer.getvalue()


both = pytest.mark.parametrize("write", [xls, ods])


@both
def test_the_table_is_found_and_keeps_its_types(tmp_path, write):
    seen = load(tmp_path, write(Notes=[["Read me"]], Orders=[["Sales"], [], *TABLE]))
    assert (seen.table.headers, seen.rows, seen.lines) == (HEADERS, ROWS, [4, 5, 6])
    assert (seen.table.native_dates, seen.table.native_numbers) == ({1}, {2})
    assert not any("Merged" in note for note in seen.table.notes)


@both
def test_a_customer_merged_over_two_orders_is_refused(tmp_path, write):
    rows = [*TABLE[:2], (MERGED, *TABLE[2][1:]), TABLE[3]]
    assert "rows 2 to 3 share a merged cell" in refusal(tmp_path, write(Orders=rows))


@both
def test_a_merged_title_or_one_on_another_sheet_does_no_harm(tmp_path, write):
    title = [["Sales"], [MERGED], []]
    assert load(tmp_path, write(Notes=[["a"], ["b"], ["c"], ["d"], *title], Orders=[*title, *TABLE])).rows == ROWS


@both
def test_a_file_that_is_cut_short_gets_a_message(tmp_path, write):
    content = write(Orders=TABLE)
    assert "again" in refusal(tmp_path, content[: len(content) // 2])


def test_a_stray_cell_in_the_far_corner_is_refused(tmp_path):
    assert "1,048,576 rows and 16,384 columns" in refusal(tmp_path, ods(corner="x", Orders=TABLE))


def test_an_ods_file_with_broken_text_gets_a_message(tmp_path):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("content.xml", "<table:table><table:table-row>")
    assert "Save it again" in refusal(tmp_path, buffer.getvalue())


def test_xlsb_is_read_with_a_note_on_merged_cells(tmp_path):
    seen = load(tmp_path, xlsb([HEADERS, *ROWS]))
    assert (seen.table.headers, seen.rows) == (HEADERS, ROWS)
    assert any("Merged cells cannot be seen" in note for note in seen.table.notes)
