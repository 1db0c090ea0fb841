"""How large a source may be. docs/sources.md states each of these."""

from validation.errors import BadData

LINE_CHARACTERS = 1_000_000
COLUMNS = 2_000
WORKBOOK_BYTES = 2_000_000_000
# calamine holds a sheet as a full rectangle, at 32 bytes a cell.
SHEET_CELLS = 50_000_000
JSON_VALUE_BYTES = 200_000_000
# Orders shrink about tenfold. Past the free bytes, a file may grow only by this ratio as it is unpacked.
FREE_UNPACKED_BYTES = 1_000_000_000
PACKING_RATIO = 200


def check_width(name: str, width: int) -> None:
    if width > COLUMNS:
        raise BadData(f"{name} has more than {COLUMNS:,} columns, which is the limit. Export only those you need.")
