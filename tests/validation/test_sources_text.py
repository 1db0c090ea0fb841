import csv
import gzip
import io
import random

import pytest
from pydantic import ValidationError

from tests.validation.sources import CSV, HEADERS, ROWS, load, refusal
from validation.reading.source_options import SourceOptions

BODY = CSV.partition("\n")[2]


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_is_read_with_or_without_its_mark(tmp_path, encoding, mark):
    seen = load(tmp_path, (mark + CSV).encode(encoding))
    assert (seen.table.headers, seen.rows) == (HEADERS, ROWS)


def test_a_western_code_page_is_assumed_aloud_and_another_script_needs_the_setting(tmp_path):
    assert 'cp1252, as in "Müller"' in load(tmp_path, CSV.encode("cp1252")).table.notes[0]
    russian = CSV.replace("Müller", "Иванов").encode("cp1251")
    assert "input.encoding" in refusal(tmp_path, russian)
    assert load(tmp_path, russian, encoding="windows-1251").rows[1][0] == "Иванов"


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ("sep=;\n" + CSV.replace(",", ";"), [3, 4, 5]),
        ("sep=~\n" + CSV.replace(",", "~"), [3, 4, 5]),
        ("Orders, all shops, spring\nExported:,2025-05-01\n\n" + CSV, [5, 6, 7]),
        ("Customer report by date\n" + CSV.replace(",", "\t"), [3, 4, 5]),
        ('"A title of\ntwo lines"\n,,\n' + CSV + "\n\n", [5, 6, 7]),
        (CSV.replace("\n7,", "\n\ufeffCustomer_ID,Date,Amount\n7,"), [2, 3, 5]),
        (CSV.replace("\n", ",\n", 1), [2, 3, 4]),
        (",".join(HEADERS) + "\n" + BODY.replace("\n", ",\n"), [2, 3, 4]),
        ("".join("'" + "','".join(row) + "'\n" for row in [HEADERS, *ROWS]), [2, 3, 4]),
        ("".join('"' + '", "'.join(row) + '"\n' for row in [HEADERS, *ROWS]), [2, 3, 4]),
        (CSV.replace("007", '="007"') + "\x1a", [2, 3, 4]),
        (CSV.replace(",", " | ").replace("\n", "\n-----+-----+----\n", 1) + "(3 rows)\n", [3, 4, 5]),
        (CSV.replace(",", " "), [2, 3, 4]),
        ("Orders, 2025\n\n" + "".join(f"{a:<14}{b:<12}{c:>8}\n" for a, b, c in [HEADERS, *ROWS]), [4, 5, 6]),
    ],
)
def test_the_table_is_found_in_its_wrapping(tmp_path, text, lines):
    seen = load(tmp_path, text.encode())
    assert (seen.table.headers, seen.rows, seen.lines, seen.malformed) == (HEADERS, ROWS, lines, [])


def test_a_header_is_found_by_shape_alone(tmp_path):
    seen = load(tmp_path, b"Report;;\nMade;2025-05-01;\n\nwer;wann;wieviel\na;03.01.2025;1,50\nb;04.01.2025;2,50\n")
    assert (seen.table.headers, seen.lines) == (("wer", "wann", "wieviel"), [5, 6])
    assert "line 4" in seen.table.notes[0]


def test_settings_overrule_each_guess(tmp_path):
    assert load(tmp_path, BODY.encode(), header_row=0).rows == ROWS
    assert load(tmp_path, BODY.encode(), header_row=0).lines == [1, 2, 3]
    assert load(tmp_path, CSV.encode(), header_row=2).table.headers == ROWS[0]
    assert load(tmp_path, b"a,b;c\n1,2;3\n", separator=";").rows == [("1,2", "3")]
    assert load(tmp_path, b'a\tb\n"x\t1\ny\t2\n', separator="tab", quote="").rows == [('"x', "1"), ("y", "2")]
    assert load(tmp_path, b"a,b c\n1,2 3\n", separator="spaces").rows == [("1,2", "3")]


@pytest.mark.parametrize("setting", [{"encoding": "hex"}, {"separator": "ab"}, {"quote": "x"}, {"header_row": -1}])
def test_a_setting_that_cannot_work_is_refused(setting):
    with pytest.raises(ValidationError):
        SourceOptions(**setting)


def test_aligned_cells_may_be_empty_or_hold_spaces(tmp_path):
    rows = [
        ("Ann Lee", "2025-01-03 14:00", "1,250.50"),
        ("", "2025-01-04 09:30", "5.00"),
        ("Bo", "2025-01-05 10:00", ""),
    ]
    lines = [f"{a:<12} {b:<16} {c:>9}" for a, b, c in [("Customer ID", "Order date", "Total"), *rows]]
    seen = load(tmp_path, "\n".join([lines[0], "-" * 39, *lines[1:], "a line that runs across the columns"]).encode())
    assert (seen.table.headers, seen.rows) == (("Customer ID", "Order date", "Total"), rows)
    assert [line for line, _ in seen.malformed] == [6]


def test_quotes_may_be_escaped_with_a_backslash_but_a_path_may_end_in_one(tmp_path):
    assert load(tmp_path, b'who,note\na,"12\\" pizza, hot"\n').rows == [("a", '12" pizza, hot')]
    assert load(tmp_path, b'who,note\na,"C:\\"\nb,"x"\n').rows == [("a", "C:\\"), ("b", "x")]


def test_a_short_row_is_malformed_unless_it_is_blank_a_total_or_the_writers_habit(tmp_path):
    seen = load(tmp_path, (CSV + "x,2025-01-01\n  \nTotal,5\n").encode())
    assert (seen.rows[3:], seen.malformed) == ([("", "", ""), ("Total", "5", "")], [(5, "x,2025-01-01")])
    ragged = load(tmp_path, CSV.replace("amount", "amount,note").replace("1250", '1250,"a\nb"').encode())
    assert (ragged.rows, ragged.lines) == ([(*ROWS[0], ""), (*ROWS[1], "a\nb"), (*ROWS[2], "")], [2, 3, 5])


def test_line_numbers_hold_across_the_pieces_of_a_large_file(tmp_path):
    chance = random.Random(2)
    kinds = ["a,2025-01-01," + "x" * 90 + "\n", 'b,2025-01-01,"x\n\ny"\n', "\n"]
    picks = chance.choices(range(3), [5, 1, 9], k=120_000)
    expected, line = [], 3
    for pick in picks:
        expected += [line] * (pick < 2)
        line += kinds[pick].count("\n")
    text = "Title\ncustomer,date,note\n" + "".join(kinds[pick] for pick in picks)
    assert load(tmp_path, text.replace("\n", "\r\n").encode()).lines == expected


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_random_orders_in_a_random_dialect_are_read_back(tmp_path, seed):
    chance = random.Random(seed)
    headers = chance.choice([("Customer ID", "Order date", "Total", "Note"), ("wer", "wann", "wert", "text")])
    rows = [
        (
            chance.choice(["007", "Müller", "O'Neil", "a b", "NA", "1e5"]),
            chance.choice(["2025-01-{:02}", "{:02}.01.2025", "Jan {}, 2025"]).format(chance.randint(1, 28)),
            chance.choice(["1,50", "1.250,00 €", "$1,250.50", "-3"]),
            "".join(chance.choices('ab,;|\t"\n ', k=chance.randrange(7))).strip(),
        )
        for _ in range(chance.randint(3, 40))
    ]
    file = io.StringIO()
    end = chance.choice(["\n", "\r\n"])
    quoting = chance.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL])
    writer = csv.writer(file, delimiter=chance.choice(",;\t|"), lineterminator=end, quoting=quoting)
    writer.writerows([*chance.choice([[], [["Sales 2025"], []], [["Sales", "", "", ""]]]), headers])
    for row in rows:
        writer.writerows([row, *chance.choices([[], headers], k=chance.random() < 0.1)])
    content = file.getvalue().encode(chance.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    seen = load(tmp_path, chance.choice([bytes, gzip.compress])(content))
    assert (seen.table.headers, seen.rows, seen.malformed) == (headers, rows, [])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf \n", "is empty"),
        (b",,\n,,\n", "only separators"),
        (BODY.encode(), "input.header_row"),
        (b"a,b;c\n1,2;3\n", "input.separator"),
        (CSV.encode() + b'b,"2025-01-01,1\nc,2025-01-01,1\n', "line 5: a quotation mark"),
        (CSV.encode() + BODY.encode("cp1252"), "input.encoding"),
        (CSV.encode("utf-16")[:-1], "cut short"),
        (CSV.encode() + "€".encode()[:2], "cut short"),
        (CSV.encode() + bytes(9000), "not text"),
        (random.Random(0).randbytes(5000), "not text"),
        (b"<!DOCTYPE html><p>Please sign in", "web page"),
        (CSV.encode() + b"x" * 1_000_001 + b"\n", "line 5 is longer than 1,000,000"),
        (b"a," * 2000 + b"a\n", "more than 2,000 columns"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_text_that_cannot_be_read_gets_its_cause(tmp_path, content, message):
    assert message in refusal(tmp_path, content)
