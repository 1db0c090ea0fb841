"""Erased customers stay out of what is read, however an export writes them."""

import pytest

from validation.erased import Erased
from validation.options import InputOptions
from validation.orders import read_orders

ERASED = Erased(b"key").adding(["17", "Ann@X.example", "Zoë Ng", "L" * 90])


@pytest.mark.parametrize("written", ["17", " 17.0", "ann@x.example", "Zoe\u0308\u00a0Ng", "１７"])
def test_other_spellings_of_an_id_match(written):
    assert written in ERASED


@pytest.mark.parametrize("written", ["017", "170", "1", "zoë ng", "ann@x.example.org", "L" * 91])
def test_other_customers_do_not(written):
    assert written not in ERASED


def test_the_hashes_depend_on_the_key_and_never_change():
    assert not ERASED.exact & Erased(b"other").adding(["17"]).exact
    # From `printf 17 | openssl mac -macopt key:key -macopt size:16 BLAKE2BMAC`.
    assert Erased(b"key").adding(["17.0"]).exact == {"b6ddc8dd12771b70902a4dbc41222262"}


@pytest.mark.parametrize(
    ("message", "left"),
    [
        ('17 rows; customer "17" and customer "170"', '17 rows; customer [erased] and customer "170"'),
        ('line 17: "5;Zoë Ng;2025-01-01" does not split', "line 17: [erased] does not split"),
        ("found ['16', '17']", "found [erased]"),
        (f'customer "{"L" * 60}…"', "customer [erased]"),
    ],
)
def test_a_message_loses_only_the_values_that_name_them(message, left):
    assert ERASED.hidden_in(message) == left


def test_their_rows_are_counted_and_appear_nowhere(tmp_path):
    rows = [f"K{n},k{n}@x.example,2025-01-02,1,paid" for n in range(200)]
    rows += ["17,a@x.example,2025-01-01,5,paid", "17,a@x.example,2025-01-03,5,cancelled", "17,,soon,5,paid"]
    rows += [
        "17,a@x.example,2025-01-01,5,paid,more,cells",
        ",ANN@x.example,2025-01-01,5,paid",
        ",a@x.example,2025-01-05,5,paid",
    ]
    (path := tmp_path / "orders.csv").write_text("\n".join(["customer_id,email,date,amount,status", *rows]))
    log = read_orders([path], InputOptions(), tmp_path, erased=ERASED)
    assert (log.summary.customers, log.summary.total_amount) == (200, 200)
    assert (log.summary.set_aside, log.examples) == ({"erased_customer": 6}, {})
    log.write_set_aside(tmp_path / "aside.csv")
    assert len((tmp_path / "aside.csv").read_text().splitlines()) == 1
