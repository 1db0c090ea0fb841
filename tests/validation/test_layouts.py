import datetime

import pytest

from validation.errors import BadData
from validation.options import InputOptions
from validation.orders import read_orders


def customers(log):
    return log.frame()["customer_id"].cat.categories.tolist()


def with_ids(*ids):
    return "customer,date\n" + "".join(f"{name},2025-01-01\n" for name in ids)


@pytest.mark.parametrize(
    "header",
    [
        "N° client;Date de commande;Montant TTC",
        "ID Cliente;FECHA;Importe (€)",
        "klantnummer;besteldatum;bedrag",
        "userId;created_at_utc;total_usd",
        "顧客ID;注文日;金額",
    ],
)
def test_columns_are_found_by_their_usual_names(read, header):
    assert read(f"{header}\na;2025-01-01;10\n").summary.total_amount == 10


def test_an_empty_column_gives_way(read):
    assert customers(read("Customer ID,Email,date\n,a@example.com,2025-01-01\n")) == ["a@example.com"]


def test_a_guessed_column_can_be_turned_off(read):
    content = "customer,date,total,status,refund\na,2025-01-01,10,void,0\na,2025-01-02,5,paid,2.5\n"
    assert read(content).summary.total_amount == 2.5
    assert read(content, status=False, refund="false").summary.total_amount == 15
    assert read(content, cancelled_statuses="Paid").summary.total_amount == 10
    assert not read(content, amount=False).has_amounts


def test_money_in_an_unused_column_gets_a_caution(read):
    (caution,) = read("customer,date,qty,price,discount\na,2025-01-01,2,5,1\n").cautions
    assert '"discount" is not used' in caution


@pytest.mark.parametrize(("currency", "total"), [("usd", 10.5), ("jpy", 1050)])
def test_stripes_api_counts_in_the_smallest_unit(read, currency, total):
    content = (
        "id,amount,amount_refunded,refunded,created,currency,customer,status\n"
        f"ch_1,1250,200,false,1737156600,{currency},cus_1,succeeded\nch_2,999,0,false,1737156600,usd,cus_2,failed\n"
    )
    assert read(content).summary.total_amount == total
    assert read(content, cents=False).summary.total_amount == 1050


def test_whole_amounts_beside_stripes_ids_may_be_cents(read):
    with pytest.raises(BadData, match=r"input\.cents"):
        read("customer,date,amount\ncus_1,2025-01-01,1250\n")
    assert read("customer,date,amount_cents\ncus_1,2025-01-01,1250\n").summary.total_amount == 12.5


def test_a_refund_with_a_date_of_its_own_changes_nothing_before_it(read):
    content = (
        "id,Created date (UTC),Amount,Amount Refunded,Refunded date (UTC),Status,Customer ID\n"
        "ch_1,2025-01-01 10:00,10.00,10.00,2025-02-01 10:00,Refunded,cus_1\n"
    )
    log = read(content)
    assert (log.frame()["amount"].tolist(), log.frame()["date"].dt.month.tolist()) == ([10, -10], [1, 2])
    assert log.summary.total_amount == 0
    assert read(content, as_of=datetime.date(2025, 1, 31)).frame()["amount"].tolist() == [10]


def test_squares_refund_rows_are_not_counted_twice(read):
    log = read(
        "Date,Gross Sales,Net Sales,Partial Refunds,Total Collected,Transaction ID,Event Type,Customer ID\n"
        "2025-01-01,$10.00,$9.00,$0.00,$11.00,T1,Payment,K1\n2025-01-02,$0.00,$0.00,-$2.00,-$2.00,T1,Refund,K1\n"
    )
    assert (log.summary.total_amount, log.cautions) == (9, ())


def test_a_type_or_a_status_marks_a_refund(read):
    by_type = read("customer,date,total,type\na,2025-01-01,10,Sale\na,2025-01-02,4,Refund\n").summary
    assert (by_type.purchase_days, by_type.total_amount) == (1, 6)
    content = "customer,date,total,status\na,2025-01-01,10,wc-completed\na,2025-01-02,4,wc-refunded\n"
    assert read(content).frame()["amount"].tolist() == [10, 0]
    assert read(content + "a,2025-01-03,-4,wc-completed\n").summary.total_amount == 10


LINES = "1,a,2025-01-01,mug,10\n1,a,2025-01-01,cup,10\n2,b,2025-01-01,mug,7\n"


@pytest.mark.parametrize(
    ("name", "options", "total"),
    [
        ("order total", {}, 17),
        ("line total", {}, 27),
        ("amount", {"amount_per": "order"}, 17),
        ("amount", {"amount_per": "line"}, 27),
    ],
)
def test_a_total_repeated_on_each_line_counts_once(read, name, options, total):
    assert read(f"order id,customer,date,item,{name}\n{LINES}", **options).summary.total_amount == total


def test_equal_lines_stop_unless_other_orders_show_what_they_are(read):
    content = f"order id,customer,date,item,amount\n{LINES}"
    with pytest.raises(BadData, match=r"input\.amount_per"):
        read(content)
    assert read(content + "2,b,2025-01-01,cup,1\n").summary.total_amount == 28


def test_further_lines_may_hold_nothing_but_the_order_id(read):
    log = read("order id,customer,date,total\n1,a,2025-01-01,10\n1,,,\n2,a,2025-01-02,\n")
    assert log.summary.set_aside == {"further_line_of_order": 1, "unreadable": 1}


def test_overlapping_exports_give_each_order_its_latest_state(tmp_path):
    header = "order id,customer,date,total,status\n"
    old, new = tmp_path / "old.csv", tmp_path / "new.csv"
    old.write_text(header + "1,a,2025-01-01,10,paid\n2,a,2025-01-02,20,paid\n3,z,2025-01-02,1,paid\n")
    new.write_text(header + "1,a,2025-01-01,10,paid\n2,a,2025-01-02,20,cancelled\n3,b,2025-01-09,40,paid\n")
    for paths in ([old, new], [new, old]):
        assert read_orders(paths, InputOptions(), tmp_path).summary.total_amount == 51
    (caution,) = read_orders([old, new], InputOptions(order=False), tmp_path).cautions
    assert "overlap" in caution


def test_an_order_cut_between_two_files_keeps_all_its_lines(tmp_path):
    paths = [tmp_path / "a.csv", tmp_path / "b.csv"]
    for path, amounts in zip(paths, [(1, 2), (2, 4)], strict=True):
        path.write_text("order id,customer,date,amount\n" + "".join(f"1,a,2025-01-01,{n}\n" for n in amounts))
    assert read_orders(paths, InputOptions(), tmp_path).summary.total_amount == 7


def test_totals_are_set_aside_with_or_without_a_label(read):
    log = read("customer,date,total\na,2025-01-01,1\nSubtotal January,,1\nb,2025-02-01,2\n,,3\n")
    assert (log.summary.total_amount, log.summary.set_aside) == (3, {"totals_row": 2})


def test_ids_stay_text(read):
    ids = ["007", "7", "7.0", "NA", "null", "=1+1", "O'Neil; --", "Müller", "Ann", "ann", "0"]
    log = read(with_ids(*ids))
    assert (customers(log), log.ids_lowercased) == (sorted(ids), False)
    assert "input.guest_ids" in log.cautions[0]
    assert len(customers(read(with_ids(*ids), guest_ids=["NULL", 0]))) == len(ids) - 2


def test_addresses_are_folded_to_lower_case(read):
    content = with_ids("Ann@example.com", "ann@example.com")
    log = read(content)
    assert (customers(log), log.ids_lowercased) == (["ann@example.com"], True)
    assert len(customers(read(content, lowercase_ids=False))) == 2


def test_ids_that_went_through_floats(read):
    content = with_ids("17851.0", "17851", "nan")
    assert customers(read(content)) == ["17851"]
    assert customers(read(content, numeric_ids=False)) == ["17851", "17851.0", "nan"]
    with pytest.raises(BadData, match="rounded ids"):
        read(with_ids("6.12346E+12"))


def test_duplicate_lines_are_counted_and_kept(read):
    summary = read("customer,date,total,note\n" + "a,2025-01-01,1,x\n" * 3 + "a,2025-01-01,1,y\n").summary
    assert (summary.duplicate_lines, summary.total_amount) == (2, 4)
