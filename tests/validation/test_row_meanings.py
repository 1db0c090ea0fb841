"""Statuses, row types and flags: what is understood counts rightly, and what is not is shown."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from validation.checks import check_orders
from validation.errors import BadData
from validation.suites.options import CheckOptions

ROWS = 120
_RNG = np.random.default_rng(0)
SHOP = pd.DataFrame(
    {
        "customer": [f"c{number}" for number in _RNG.integers(0, 25, ROWS)],
        "date": (np.datetime64("2025-01-01") + np.sort(_RNG.integers(0, 300, ROWS))).astype(str),
        "total": _RNG.integers(500, 20_000, ROWS) / 100,
    }
)
# Each row is a sale, or one of two other things.
KIND = _RNG.choice(3, ROWS, p=[0.8, 0.12, 0.08])
ALL, SALES = SHOP["total"].sum(), SHOP["total"][KIND == 0].sum()


def shop_with(**columns):
    return SHOP.assign(**{name: np.array(values)[KIND] for name, values in columns.items()}).to_csv(index=False)


def total(log):
    return pytest.approx(log.summary.total_amount)


STATUSES = {
    "Payment Status": ("Paid", "Payment failed", "Refunded to card"),
    "Auftragsstatus": ("Versendet", "Storniert durch Kunde", "Rückerstattet"),
    "Estado del pedido": ("Entregado", "Anulado", "Devuelto"),
    "Situação": ("Concluído", "Cancelado pelo cliente", "Estornado"),
    "Статус заказа": ("Выполнен", "Отменён", "Возвращён"),
    "订单状态": ("交易成功", "交易关闭", "已退款"),
    "ステータス": ("完了", "キャンセル", "返金済み"),
    "주문상태": ("배송완료", "주문취소", "환불"),
    "Sipariş Durumu": ("Teslim Edildi", "İptal Edildi", "İade Edildi"),
    "حالة الطلب": ("مكتمل", "ملغي", "مسترد"),
}
TYPES = {
    "Document Type": ("Invoice", "Estimate", "Payment"),
    "Belegart": ("Rechnung", "Angebot", "Zahlungseingang"),
    "Type de document": ("Facture", "Devis", "Règlement"),
    "Tipo de comprobante": ("Factura", "Presupuesto", "Pedido"),
}
FLAGS = {
    "is_cancelled": ("0", "1", "1"),
    "Storniert": ("", "x", "x"),
    "foi_reembolsado": ("Não", "Sim", "Sim"),
    "是否退款": ("否", "是", "是"),
    "Возврат": ("нет", "да", "да"),
}
KNOWN = STATUSES | TYPES | FLAGS
UNKNOWN = {
    "Hali": ("Imekamilika", "Imeghairiwa", "Imerejeshwa"),
    "Tilanne": ("Valmis", "Mitätöity", "Hylätty"),
    "მდგომარეობა": ("დასრულებული", "გაუქმებული", "დაბრუნებული"),
    "Dokumendi liik": ("Arve", "Pakkumine", "Laekumine"),
    "Atšaukta": ("ne", "taip", "taip"),
    "col_7": ("A", "X", "R"),
    "flag2": ("false", "true", "true"),
}


@pytest.mark.parametrize("name", KNOWN)
def test_statuses_types_and_flags_in_other_words_need_no_setting(read, name):
    log = read(shop_with(**{name: KNOWN[name]}))
    assert (total(log), log.cautions) == (SALES, ())
    assert any(name in sentence and "counts as" in sentence for sentence in log.understood)


@settings(max_examples=40, derandomize=True, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(list(KNOWN | UNKNOWN)) | st.text("bdgkqvxzěőþ", min_size=3, max_size=8),
    st.sampled_from(list((KNOWN | UNKNOWN).values())),
    st.sampled_from([str, str.upper, str.lower]),
)
def test_under_any_name_and_in_any_language_the_total_is_right_or_the_column_is_named(read, name, values, case):
    log = read(shop_with(**{case(name): [case(value) for value in values]}))
    warnings = " ".join(check_orders(log, CheckOptions()).warnings)
    assert total(log) == SALES or f'"{case(name)}"' in warnings


@pytest.mark.parametrize("name", UNKNOWN)
def test_what_is_not_understood_is_measured_and_the_settings_offered_settle_it(read, name):
    content = shop_with(**{name: UNKNOWN[name]})
    log = read(content)
    (caution,) = log.cautions
    assert total(log) == ALL
    assert f'"{UNKNOWN[name][0]}" ({(KIND == 0).sum()} rows, {100 * SALES / ALL:.3g}% of the money)' in caution
    offered = [tomllib.loads(setting) for setting in re.findall(r"input\.(keep = \{.*?\})", caution)]
    settled = [read(content, **setting) for setting in offered]
    assert [(total(each), each.cautions) for each in settled] == [(ALL, ()), (SALES, ())]
    assert settled[1].summary.set_aside_amounts == {"left_out_by_keep": pytest.approx(ALL - SALES)}


def test_one_strange_value_among_known_ones_is_shown_alone(read):
    log = read(shop_with(status=("paid", "Lost by courier", "cancelled")))
    assert [value.text for value in log.doubts[0].unknown] == ["Lost by courier"]
    assert 'input.keep = {"status" = ["paid"]}' in log.cautions[0]


@pytest.mark.parametrize(
    "value", ["Refund requested", "Not cancelled", "Unpaid", "Partially refunded", "Refund rejected", "退款申请中"]
)
def test_a_word_that_may_not_mean_what_it_says_only_asks(read, value):
    log = read(shop_with(status=("paid", value, "paid")))
    assert (total(log), [each.text for each in log.doubts[0].unknown]) == (ALL, [value])


@pytest.mark.parametrize(
    ("name", "values"),
    [("free returns", ("no", "yes", "yes")), ("Export status", ("ok", "failed", "ok")), ("test cell", ("0", "1", "1"))],
)
def test_a_column_that_may_be_about_something_else_changes_nothing_but_asks(read, name, values):
    log = read(shop_with(**{name: values}))
    assert (total(log), [doubt.column for doubt in log.doubts]) == (ALL, [name])


@pytest.mark.parametrize("name", ["Hali", "Customer Order Status"])
def test_known_values_under_a_strange_name_count_and_are_pointed_out(read, name):
    content = shop_with(**{name: ("Completed", "Cancelled", "Refunded")})
    log = read(content)
    assert total(log) == SALES
    confirmed = read(content, **tomllib.loads(re.search(r"input\.(keep = \{.*?\})", log.cautions[0])[1]))
    assert (total(confirmed), confirmed.cautions) == (SALES, ())


def test_a_clean_file_stays_quiet(read):
    rng, who = np.random.default_rng(1), SHOP["customer"].str[1:].astype(int)
    ordinary = SHOP.assign(
        **{
            "Country": rng.choice(["Kenya", "Peru"], ROWS, p=[0.9, 0.1]),
            "Product": rng.choice(["Mug", "Teapot", "Gift card"], ROWS, p=[0.8, 0.1, 0.1]),
            "Payment Type": rng.choice(["Card", "M-Pesa"], ROWS),
            "State": rng.choice(["NY", "NJ"], ROWS),
            "Subscription status": rng.choice(["active", "cancelled"], ROWS),
            "returning_customer": rng.choice(["true", "false"], ROWS),
            "商品名": rng.choice(["茶", "壶"], ROWS),
            "Nchi": np.where(who % 4, "Kenya", "Uganda"),
            "Ülkeler": rng.choice(["Germany", "France"], ROWS),
            "Bidhaa": rng.choice(list("abcdefg"), ROWS),
            "Pieces": rng.integers(1, 4, ROWS),
        }
    )
    log = read(ordinary.to_csv(index=False))
    assert (total(log), log.cautions) == (ALL, ())
    priced = SHOP.assign(total=np.array([5, 9, 20])[KIND], Bidhaa=np.array(["Chai", "Kahawa", "Keki"])[KIND])
    assert read(priced.to_csv(index=False)).cautions == ()


def test_a_status_that_first_comes_far_down_the_file_is_seen(read):
    rows = "".join(f"c{number % 900},2025-01-{1 + number % 28:02},{number},Valmis\n" for number in range(6000))
    log = read(f"customer,date,total,Tilanne\n{rows}c1,2025-02-01,500,Mitätöity\n")
    assert "Mitätöity" in log.cautions[0]


def test_several_status_columns_are_read_together_unless_one_is_named(read):
    content = shop_with(
        **{"Order Status": ("done", "cancelled", "done"), "Payment Status": ("paid", "paid", "refunded")}
    )
    assert (total(read(content)), read(content).cautions) == (SALES, ())
    named = read(content, status="Order Status")
    assert (total(named), named.doubts[0].column) == (SHOP["total"][KIND != 1].sum(), "Payment Status")


def test_keep_filters_on_any_columns_and_its_values_stay_text(read, tmp_path):
    content = shop_with(**{"Sales channel": ("Web", "Shop'); --", ""), "Year": (2025, 2025, 2024)})
    assert total(read(content, keep={"sales_channel": "WEB"})) == SALES
    assert total(read(content, keep={"Sales channel": ["web", ""], "Year": [2025]})) == SALES
    log = read(content, keep={"Sales channel": ["Shop'); --"]})
    assert total(log) == SHOP["total"][KIND == 1].sum()
    log.write_set_aside(tmp_path / "aside.csv")
    assert pd.read_csv(tmp_path / "aside.csv")["reason"].tolist() == ["left_out_by_keep"] * (KIND != 1).sum()
    with pytest.raises(BadData, match=r'no column "Channel", which input\.keep names'):
        read(content, keep={"Channel": "Web"})
    with pytest.raises(BadData, match="left out by keep"):
        read(content, keep={"Year": 1999})


def test_keep_overrules_a_guess_and_takes_the_users_own_word_for_a_refund(read):
    ledger = shop_with(**{"Document Type": ("Invoice", "Sales Order", "Quote")})
    assert total(read(ledger, keep={"Document Type": "Sales Order"})) == SHOP["total"][KIND == 1].sum()
    words = UNKNOWN["Hali"]
    log = read(shop_with(Hali=words), keep={"Hali": words[::2]}, refunded_statuses=[words[2]])
    assert (total(log), log.summary.rows_kept) == (SALES, (KIND != 1).sum())


def test_payments_are_purchases_where_there_are_no_invoices(read):
    log = read("customer,date,total,Transaction type\na,2025-01-01,10,Payment\na,2025-01-02,4,Partial refund\n")
    assert (total(log), log.cautions) == (6, ())


def test_guests_are_measured_in_money_too(read):
    rows = "".join(f"{number},c{number},2025-01-01,10\n" for number in range(20))
    log = read(f"order id,customer,date,order total\n{rows}99,,2025-01-02,600\n99,,2025-01-02,600\n")
    assert log.summary.set_aside_amounts == {"guest": 600}
    assert "75% of the money have no customer" in " ".join(check_orders(log, CheckOptions()).warnings)
