"""Ids that look alike and differ only in Unicode's spaces, marks and forms are one customer."""

import duckdb
import pandas as pd
import pytest

from validation.columns import read_ids
from validation.reading.cells import define_tidy
from validation.reading.ids import IdFolding


@pytest.fixture(scope="module")
def tidy_id():
    with duckdb.connect() as db:
        define_tidy(db)
        yield lambda text: db.execute("SELECT tidy_id(t) FROM (SELECT ?::VARCHAR AS t)", [text]).fetchone()[0]


@pytest.mark.parametrize(
    ("written", "plain"),
    [
        ("Shop\u00a0One", "Shop One"),
        ("Shop \u202f\u2009One\u00a0", "Shop One"),
        ("Shop \u200b One", "Shop One"),
        ("山田\u3000太郎", "山田 太郎"),
        ("Müller  GmbH", "Müller GmbH"),
        (" Müller", "Müller"),
        ('="Müller"', "Müller"),
        ("Mu\u0308ller", "Müller"),
        ("Mu\u200b\u0308l\u00adler", "Müller"),
        ("\u1100\u1175\u11b7", "김"),
        ("\u202aann\u200e@\ufeffexample.com\u202c", "ann@example.com"),
        ("Auf\u200clage\u200d 7", "Auflage 7"),
        ("\uff23\uff0d\uff10\uff10\uff17", "C-007"),
        ("\uff2f\uff07\uff2eeil\uff3c\uff5e", "O'Neil\\~"),
        ("\u00a0\u200b", None),
        (None, None),
    ],
)
def test_an_odd_spelling_becomes_the_plain_one(tidy_id, written, plain):
    assert tidy_id(written) == plain


@pytest.mark.parametrize(
    "written", ["Shop  One", "a\tb", "007", "A²", "Zoë", "علی\u200cرضا", "ශ්\u200dරී", "a👩\u200d💻b"]
)
def test_plain_ids_and_meaningful_characters_stay(tidy_id, written):
    assert tidy_id(written) == written


def test_ids_of_other_files_are_spelled_as_the_orders_are():
    texts = pd.Series(["Shop\u00a0One", "JOSE\u0301", "\uff11\uff17.0"])
    assert read_ids(texts, IdFolding(whole_numbers=True, lowercase=True)).tolist() == ["shop one", "josé", "17"]
