import bz2
import datetime
import gzip
import hashlib
import io
import json
import lzma
import random
import zipfile
from decimal import Decimal

import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

from tests.validation.sources import CSV, HEADERS, ROWS, load, load_all, refusal
from validation.errors import BadData
from validation.options import InputOptions
from validation.orders import read_orders
from validation.reading import limits
from validation.reading.source_options import SourceOptions
from validation.tables import read_table

TYPED = [(who, datetime.date.fromisoformat(day), float(amount)) for who, day, amount in ROWS]
FRAME = pd.DataFrame(TYPED, columns=HEADERS)
RECORDS = [dict(zip(HEADERS, (who, day, float(amount)), strict=True)) for who, day, amount in ROWS]


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(edit=None, **sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if edit:
        edit(sheet)
    book.save(buffer)
    return buffer.getvalue()


FILES = {
    "gzip": gzip.compress(CSV.encode()),
    "bzip2": bz2.compress(CSV.encode()),
    "xz": lzma.compress(CSV.encode()),
    "zstandard": pa.compress(CSV.encode(), "zstd", asbytes=True),
    "zip": zipped({"export/orders.csv": CSV, "__MACOSX/._orders.csv": "x"}),
    "xlsx": workbook(Orders=[HEADERS, *TYPED]),
    "parquet": FRAME.to_parquet(),
    "json lines": "\n".join(map(json.dumps, RECORDS)).encode(),
    "json array": json.dumps(RECORDS, indent=1).encode("utf-16"),
    "json answer": json.dumps({"count": 3, "data": {"orders": RECORDS}}).encode(),
    "json objects": "\n".join(json.dumps(record, indent=1) for record in RECORDS).encode(),
}


@pytest.mark.parametrize("kind", FILES)
def test_each_kind_of_file_is_told_from_its_content(tmp_path, kind):
    seen = load(tmp_path, FILES[kind])
    assert (seen.table.headers, seen.rows) == (HEADERS, ROWS)
    assert (seen.fingerprint.sha256, seen.fingerprint.bytes) == (
        hashlib.sha256(FILES[kind]).hexdigest(),
        len(FILES[kind]),
    )


@pytest.mark.parametrize("kind", sorted(set(FILES) - {"json lines"}))
def test_a_file_that_is_cut_short_gets_a_message(tmp_path, kind):
    assert "again" in refusal(tmp_path, FILES[kind][:-6])


@pytest.mark.slow
@pytest.mark.parametrize("kind", FILES)
def test_random_damage_never_gives_a_traceback(tmp_path, kind):
    chance = random.Random(kind)
    refused = 0
    for _ in range(8):
        content = bytearray(FILES[kind])
        start = chance.randrange(len(content) - 8)
        content[start : start + 8] = chance.randbytes(8)
        try:
            load(tmp_path, bytes(content))
        except BadData:
            refused += 1
    assert refused


def test_a_workbooks_table_is_found_on_its_sheet_and_below_its_title(tmp_path):
    table = [
        (7, datetime.datetime(2025, 1, 3, 9, 30), 1.125),
        (8, datetime.date(2025, 1, 4), 2),
        (None, "Total", 3.125),
    ]
    rows = [[], [None, "Sales"], [], *([None, *row] for row in [HEADERS, *table])]
    seen = load(tmp_path, workbook(Notes=[["Read me"]], Empty=[], Sums=[["shop", "sum"], ["a", 1]], Orders=rows))
    assert seen.rows == [("7", "2025-01-03 09:30:00", "1.125"), ("8", "2025-01-04", "2"), ("", "Total", "3.125")]
    assert (seen.lines, seen.table.native_dates, seen.table.native_numbers) == ([5, 6, 7], {1}, {0, 2})


def test_two_sheets_of_orders_need_the_setting(tmp_path):
    content = workbook(Old=[HEADERS, TYPED[0]], New=[HEADERS, *TYPED[1:]], Notes=[["x"]])
    assert '"Old", "New". Set input.sheet' in refusal(tmp_path, content)
    assert 'no sheet "Mid"' in refusal(tmp_path, content, sheet="Mid")
    assert load(tmp_path, content, sheet="new").rows == ROWS[1:]
    old, new = load_all(tmp_path, tmp_path / "orders", sheet="*")
    assert old.rows + new.rows == ROWS
    assert old.fingerprint.sha256 != new.fingerprint.sha256


def test_true_numbers_follow_the_decimal_comma_of_those_typed_as_text(tmp_path):
    seen = load(tmp_path, workbook(Orders=[HEADERS, ("a", "03.01.2025", "1.250,50"), ("b", "04.01.2025", 1.125)]))
    assert ([row[2] for row in seen.rows], seen.table.native_numbers) == (["1.250,50", "1,125"], set())


def test_what_is_too_large_or_merged_is_refused(tmp_path, monkeypatch):
    rows = [HEADERS, *TYPED]
    assert "1,048,576 rows" in refusal(tmp_path, workbook(lambda sheet: sheet.cell(1048576, 16384, 1), Orders=rows))
    assert "merged" in refusal(tmp_path, workbook(lambda sheet: sheet.merge_cells("A2:A3"), Orders=rows))
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 1000)
    assert "Save it as CSV" in refusal(tmp_path, FILES["xlsx"])
    monkeypatch.setattr(limits, "FREE_UNPACKED_BYTES", 1000)
    assert "200 times its size" in refusal(tmp_path, bz2.compress(b"a\n" * 10**6))


def test_nested_json_is_flattened_and_a_broken_line_keeps_its_number(tmp_path):
    lines = [
        '{"customer": null, "a/b": 1.5}',
        "",
        '{"customer": {"id": 12345678901234567890}, "a/b": 2.0, "late": [1]}',
        '{"customer": {"id": 7',
    ]
    seen = load(tmp_path, "\r\n".join(lines).encode())
    assert (seen.table.headers, seen.table.native_numbers) == (("a/b", "customer.id", "late"), {0, 1})
    assert (seen.rows, seen.lines) == ([("1.5", "", ""), ("2", "12345678901234567890", "[1]")], [1, 3])
    assert seen.malformed == [(4, lines[3])]


@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize(
    ("zone", "setting", "time"),
    [
        (None, "UTC", "2025-01-03 23:30:00"),
        ("-05:00", None, "2025-01-03 23:30:00"),
        ("America/New_York", None, "2025-01-03 23:30:00"),
        ("America/New_York", "UTC", "2025-01-04 04:30:00"),
    ],
)
def test_typed_columns_become_the_text_a_person_would_write(tmp_path, stored, zone, setting, time):
    frame = pd.DataFrame(
        {
            "id": [17851.0, None],
            "at": pd.to_datetime(["2025-01-03 23:30:00", None]).as_unit("ns").tz_localize(zone),
            "sum": [Decimal("1.250"), None],
            "kind": pd.Categorical(["a", None]),
        }
    )
    seen = load(tmp_path, frame.to_parquet() if stored else frame, timezone=setting)
    assert seen.rows == [("17851", time, "1.250", "a"), ("",) * 4]
    assert (seen.table.native_dates, seen.table.native_numbers) == ({1}, {0, 2})


def test_a_dataframe_is_a_source_of_orders_whatever_its_index_and_row_order(tmp_path):
    frame = pd.DataFrame({"customer_id": ["007", 7], "date": pd.to_datetime(["2025-01-03"] * 2), "amount": [1.125, 2]})
    logs = [read_orders([each], InputOptions(), tmp_path) for each in (frame, frame[::-1].set_index("customer_id"))]
    assert logs[0].frame()[["customer_id", "amount"]].to_numpy().tolist() == [["007", 1.125], ["7", 2]]
    assert logs[0].fingerprints == logs[1].fingerprints != (load(tmp_path, frame.assign(amount=3)).fingerprint,)


def test_a_partitioned_folder_is_one_table_with_the_columns_in_its_names(tmp_path):
    folder = tmp_path / "shop=a" / "it's [1]"
    frame = pd.DataFrame({"customer": [{"id": "a"}] * 2, "date": ["2025-01-03", "2025-01-04"]})
    frame.to_parquet(folder, partition_cols=["date"])
    (folder / "_SUCCESS").touch()
    for given in (folder, folder / "*" / "*.parquet"):
        seen = load(tmp_path, given)
        assert (seen.table.headers, seen.rows) == (("customer.id", "date"), [("a", "2025-01-03"), ("a", "2025-01-04")])
    (folder / "_delta_log").mkdir()
    assert "deleted rows" in refusal(tmp_path, folder)


def test_a_folder_a_pattern_and_an_archive_stand_for_their_files(tmp_path):
    files = {"b.xlsx": FILES["xlsx"], "a[1].csv": CSV.encode(), "~$b.xlsx": b"lock", "logo.png": b"x"}
    folder = tmp_path / "exports"
    (folder / "old").mkdir(parents=True)
    for name, content in {**files, "old/a1.csv": FILES["gzip"]}.items():
        (folder / name).write_bytes(content)
    (tmp_path / "all.zip").write_bytes(zipped(files))

    def names(given):
        return [seen.table.source.rpartition("/")[2] for seen in load_all(tmp_path, given) if seen.rows == ROWS]

    assert names(folder) == names(tmp_path / "all.zip") == ["a[1].csv", "b.xlsx"]
    assert names(folder / "*.csv") == names(folder / "a[1].csv") == ["a[1].csv"]
    assert '"logo.png", "old/"' in load_all(tmp_path, folder)[0].table.notes[0]
    assert "count twice" in refusal(tmp_path, folder / "**" / "*.csv")
    assert "no file matches" in refusal(tmp_path, folder / "*.tsv")
    assert "no such file" in refusal(tmp_path, folder / "gone.csv")


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("Traits\n\nid;region;\n007; north ;\n;;\nNA;;\n", {"id": ["007", "NA"], "region": ["north", "-"]}),
        ("Public holiday\n2025-01-01\n\n2025-12-25\n", {"Public holiday": ["2025-01-01", "2025-12-25"]}),
        ("who,kind\na,NA\nb,5\n", {"who": ["a", "b"], "kind": ["NA", "5"]}),
        ("id,slot\nuser1,daytime\nuser2,9\n", {"id": ["user1", "user2"], "slot": ["daytime", "9"]}),
        ("id,a,b\n1,,\n2,,\n", {"id": ["1", "2"], "a": ["-", "-"], "b": ["-", "-"]}),
    ],
)
def test_a_side_table_is_text_and_need_not_look_like_orders(tmp_path, text, columns):
    (tmp_path / "side.csv").write_text(text)
    frame = read_table(tmp_path / "side.csv", SourceOptions(), tmp_path / "scratch")
    assert frame.fillna("-").to_dict("list") == columns
    assert not list((tmp_path / "scratch").iterdir())


@pytest.mark.parametrize(("text", "message"), [("a,b\n1,2\n3,4\n5,6,7\n", "line 4"), ("a,a\n1,2\n", "several columns")])
def test_a_side_table_loses_no_row_or_column(tmp_path, text, message):
    (tmp_path / "side.csv").write_text(text)
    with pytest.raises(BadData, match=message):
        read_table(tmp_path / "side.csv", SourceOptions(), tmp_path)
