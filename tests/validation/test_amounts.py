import datetime

import pandas as pd
import pytest

from validation.columns import read_numbers
from validation.errors import BadData
from validation.options import InputOptions

HEADER = "customer;date;amount\n"


def numbers(*texts, **options):
    values = read_numbers(pd.Series(texts), InputOptions(**options), "traits.csv")
    return None if values is None else values.tolist()


def orders(*amounts):
    return HEADER + "".join(f"a;2025-01-{day:02};{amount}\n" for day, amount in enumerate(amounts, 1))


@pytest.mark.parametrize(
    ("texts", "value"),
    [
        (["1250.5", "1,250.50", "$1,250.50", "USD 1250.50", "1'250.50", "1 250.50", "+1250.5", "1.2505E+3"], 1250.5),
        (["1250,5", "1.250,50 €", "1\u202f250,50\u00a0zł", "R$ 1.250,50", "1250,50 kr.", "EUR1250,50"], 1250.5),
        (["-5.25", "−5.25", "5.25-", "(5.25)", "-$5.25", "$-5.25", "($5.25)", "$ (5.25)", "5.25 CR", "- 5.25"], -5.25),
        (["12,-", "12,00", "Fr. 12.–", "１２"], 12),
        (["1,23,456.00", "₹123,456"], 123456),
        (["$ -", "0", "(0.00)"], 0),
    ],
)
def test_the_usual_spellings_of_a_number(texts, value):
    assert numbers(*texts) == [value] * len(texts)


@pytest.mark.parametrize(
    ("texts", "first"),
    [
        (["1.250", "3,5"], 1250),
        (["1.250", "3.5"], 1.25),
        (["1.250", "0.125"], 1.25),
        (["1.250", "1.000.000"], 1250),
        (["1,250", "980"], 1250),
        (["¥1,251"], 1251),
    ],
)
def test_the_rest_of_the_column_says_what_a_mark_means(texts, first):
    assert numbers(*texts)[0] == first


@pytest.mark.parametrize("text", ["ten", "inf", "nan", "1_000", "1e300", "1,2,3", "5%", "--5", "-", "2025-01-03", "A1"])
def test_a_column_with_anything_else_is_not_numbers(text):
    assert numbers("1", text) is None


@pytest.mark.parametrize("amounts", [("1.250", "2.500"), ("1,251", "40"), ("1.5", "2,5")])
def test_two_plausible_readings_stop_and_name_the_setting(read, amounts):
    with pytest.raises(BadData, match=r"input\.decimal"):
        read(orders(*amounts))


@pytest.mark.parametrize(("decimal", "total"), [(".", 3.75), (",", 3750)])
def test_the_setting_decides(read, decimal, total):
    assert read(orders("1.250", "2.500"), decimal=decimal).summary.total_amount == total


def test_a_lone_slip_is_unreadable(read):
    log = read(HEADER + "a;2025-01-01;2,50\n" * 200 + "a;2025-01-01;2.50\n")
    assert (log.summary.total_amount, log.summary.set_aside) == (500, {"unreadable": 1})


def test_later_rows_have_no_say_in_how_earlier_amounts_are_read(read):
    as_of = datetime.date(2025, 1, 2)
    assert read(orders("€1.5", "€1.250", "$2,5", "$3,5"), as_of=as_of).summary.total_amount == 2.75
    with pytest.raises(BadData, match=r"input\.decimal"):
        read(orders("1.250", "2.500", "2,5"), as_of=as_of)


def test_quantity_multiplies_price_and_takes_its_decimal_mark(read):
    rows = "a;2025-01-01;1.000;0,25\na;2025-01-02;-2;5,00\na;2025-01-03;-1;-5,00\n"
    assert read("Kunde;Datum;Menge;Einzelpreis\n" + rows).frame()["amount"].tolist() == [250, -10, -5]


def test_an_amount_beside_a_price_may_be_a_quantity(read):
    content = "customer,date,amount,price\na,2025-01-01,3,2.50\n"
    with pytest.raises(BadData, match=r"input\.quantity"):
        read(content)
    assert read(content, quantity="amount").summary.total_amount == 7.5


@pytest.mark.parametrize(
    "content",
    [orders("€5", "£7", "5 EUR"), "customer,date,total,currency\na,2025-01-01,10,eur\nb,2025-01-01,7,GBP\n"],
)
def test_two_currencies_stop_unless_one_is_kept(read, content):
    with pytest.raises(BadData, match=r'"EUR".*"GBP".*input\.keep_currency'):
        read(content)
    summary = read(content, keep_currency="eur").summary
    assert (summary.total_amount, summary.currencies, summary.set_aside) == (10, ("EUR",), {"other_currency": 1})
    assert read(content, currency=False).summary.total_amount == 17


def test_a_shared_sign_is_the_currency_named_beside_it(read):
    assert read(orders("$5", "5 CAD")).summary.currencies == ("CAD",)
