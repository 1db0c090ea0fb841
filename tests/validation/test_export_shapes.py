"""Second files of each kind in `tests/data/inputs/exports`, in other languages and layouts."""

import numpy as np
import pytest

from validation.errors import BadData
from validation.options import InputOptions
from validation.orders import read_orders


def by_customer(log):
    return log.frame().groupby("customer_id", observed=True)["amount"].sum().to_dict()


@pytest.mark.parametrize(
    "header",
    [
        "nr_verkauf,kunden_code,verkaufs_datum,verkaufs_betrag",
        "Nº de venta,Nombre del cliente,Fecha de la venta,Importe de la venta",
        "Номер заказа,Код клиента,Дата заказа,Сумма заказа",
        "訂單編號,會員編號,下单时间,实付金额",
        "주문번호,고객번호,주문일자,결제금액",
        "受注番号,会員コード,受注日時,売上金額",
        "Sipariş No,Müşteri Kodu,Sipariş Tarihi,Toplam Tutar",
        "رقم الطلب,رقم العميل,تاريخ الطلب,المبلغ",
        "Mã đơn hàng,Mã khách hàng,Ngày đặt hàng,Tổng tiền",
        "No Pesanan,Nama Pembeli,Tanggal Pesanan,Total Pesanan",
        "saleRef,purchaserKey,saleDt,saleAmt",
    ],
)
def test_everyday_headers_are_found_by_their_parts(read, header):
    assert by_customer(read(f"{header}\n1,a,2025-01-01,10\n2,a,2025-01-05,5.5\n")) == {"a": 15.5}


def test_the_parts_of_a_name_need_the_contents_to_agree_and_no_other_word(read):
    with pytest.raises(BadData, match="no date column"):
        read("cliente_id,data_nascimento,data_venda,valor_venda\na,1980-01-01,soon,5\n")
    assert not read("cliente_id,data_venda,valor_frete,valor_venda\na,2025-01-01,5,alto\n").has_amounts


def test_an_address_stands_for_an_empty_id_and_joins_the_id_that_shares_it(tmp_path):
    header, paths = "Kundennummer;E-Mail-Adresse;Datum;Betrag\n", [tmp_path / "a.csv", tmp_path / "b.csv"]
    paths[0].write_text(header + ";Ann@x.example;2025-01-01;1\nGast;bob@x.example;2025-01-02;2\n;;2025-01-02;4\n")
    paths[1].write_text(
        header + "K1;ann@x.example;2025-02-01;8\nNULL;BOB@x.example;2025-02-02;16\n"
        "K2;till@x.example;2025-02-03;32\nK3;till@x.example;2025-02-04;64\n;till@x.example;2025-02-05;128\n"
    )
    log = read_orders(paths, InputOptions(), tmp_path)
    assert by_customer(log) == {"K1": 9, "K2": 32, "K3": 64, "bob@x.example": 18, "till@x.example": 128}
    assert log.summary.set_aside == {"guest": 1}
    assert read_orders(paths, InputOptions(email=False), tmp_path).summary.set_aside["guest"] == 4


def test_a_price_that_grows_with_the_quantity_is_named_as_the_lines_total(read):
    lines = [(1, "4,50"), (2, "9,00"), (3, "13,50"), (1, "7,00"), (4, "28,00")]
    content = "Kunde;Datum;Menge;Preis\n" + "".join(f"a;2025-01-01;{count};{price}\n" for count, price in lines)
    with pytest.raises(BadData, match=r"its line's total\. Set input\.amount"):
        read(content)
    assert read(content, amount="Preis").summary.total_amount == 62
    unit = "Kunde;Datum;Menge;Preis\n" + "".join(f"a;2025-01-01;{n};{p}\n" for n in (1, 2) for p in (5, 10, 20))
    assert read(unit).summary.total_amount == 105


LINES = "F1;a;2025-01-01;Tasse;4,00;10,50\nF1;a;2025-01-01;Bol;6,50;10,50\nF2;b;2025-01-02;Bol;6,50;6,50\n"


def test_a_repeated_total_that_the_lines_add_up_to_counts_once(read):
    assert read(f"Numéro de facture;Client;Date;Article;Part;Montant\n{LINES}").summary.total_amount == 17


def test_a_repeated_total_without_order_ids_gets_a_warning(read):
    rows = "".join(f"c{n},2025-01-{n:02},{item},{n}.25\n" for n in range(1, 9) for item in ("mug", "pot"))
    content = f"customer,date,item,total\n{rows}"
    assert "input.order" in read(content).cautions[0]
    assert read(content, amount_per="line").cautions == ()


def test_two_columns_with_one_meaning_are_no_doubt_where_they_agree(read):
    header = "Customer No,Customer Code,Order Date,Invoice Date,Total,Amount\n"
    rows = "1,A,2025-01-01 09:00,2025-01-01,10.00,10\n2,B,2025-01-02 09:00,2025-01-02,5.50,5.50\n"
    assert by_customer(read(header + rows)) == {"1": 10, "2": 5.5}
    with pytest.raises(BadData) as caught:
        read(header + rows + "2,C,2025-01-03 09:00,2025-01-04,7,8\n")
    assert [f"input.{role}" in str(caught.value) for role in ("customer", "date", "amount")] == [True] * 3


def test_a_heading_may_stand_in_the_customers_own_column(read):
    log = read(
        "Kunde;Datum;Beleg;Betrag\nMüller;;;\n;2025-01-01;1;10\n;2025-02-01;2;5\nSumme Müller;;;15\n"
        "Weber;;;\n;2025-01-15;3;7\nSumme Weber;;;7\n"
    )
    assert by_customer(log) == {"Müller": 15, "Weber": 7}
    assert log.summary.set_aside == {"totals_row": 2, "group_heading": 2}


def test_headings_of_months_do_not_replace_a_column_of_customers(read):
    log = read("date,customer,total\nJanuary,,\n2025-01-01,a,10\n2025-01-02,b,1\nFebruary,,\n2025-02-01,a,5\n")
    assert (by_customer(log), log.cautions) == ({"a": 15, "b": 1}, ())


def test_a_customer_on_a_groups_first_row_is_told_from_guests_by_the_dates(read):
    names, header = ["Ana", "", "", "Luis", ""], "Cliente,Fecha,Importe\n"

    def content(days):
        return header + "".join(f"{name},{day}/03/2025,10\n" for name, day in zip(names, days, strict=True))

    grouped = read(content([13, 20, 28, 14, 15]))
    assert by_customer(grouped) == {"Ana": 30, "Luis": 20}
    assert "input.grouped" in grouped.cautions[0]
    assert read(content([13, 14, 15, 20, 28])).summary.set_aside == {"guest": 3}
    assert read(content([13, 20, 28, 14, 15]), grouped=False).summary.set_aside == {"guest": 3}
    told = read(content([13, 14, 15, 20, 28]), grouped=True)
    assert (by_customer(told), told.cautions) == ({"Ana": 30, "Luis": 20}, ())


@pytest.mark.parametrize("mark", ["", "NA", "NULL", "#N/A", "-"])
def test_a_few_empty_amounts_are_purchases_of_unknown_worth_and_many_are_unreadable(read, mark):
    rows = "".join(f"a;2025-01-{day:02};2,50\n" for day in range(1, 9))
    log = read(f"klant;datum;bedrag\n{rows}b;2025-02-01;{mark}\n")
    assert (log.summary.purchase_days, log.summary.total_amount) == (9, 20)
    assert np.isnan(log.frame()["amount"].iloc[-1])
    assert "no amount in 1 row, first on line 10" in log.cautions[0]
    assert read(f"klant;datum;bedrag\n{rows}" + f"b;2025-02-01;{mark}\n" * 8).summary.set_aside == {"unreadable": 8}


def test_a_refund_follows_its_parent_order(read):
    log = read(
        "order id,parent id,customer,date,total,status\n1,,a,2025-01-01,50,paid\n2,,a,2025-01-02,30,cancelled\n"
        "3,1,,2025-01-03,-20,paid\n4,2,a,2025-01-04,-30,paid\n"
    )
    assert (by_customer(log), log.summary.set_aside) == ({"a": 30}, {"cancelled_or_failed": 2})
