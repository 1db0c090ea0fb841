"""What guests bought, and tables by month."""

import pytest

from validation.errors import BadData
from validation.months import read_months
from validation.options import InputOptions

JAN_1 = 20089


def test_guests_orders_count_once_and_net_of_refunds(read):
    log = read(
        "order_id,customer_id,date,order_total,status,currency\n1,a,2025-01-01,5,paid,EUR\n"
        "2,,2025-01-01,30,paid,EUR\n2,,2025-01-01,30,paid,EUR\n3,,2025-01-01,8,refunded,EUR\n"
        "4,,2025-01-02,-4,paid,EUR\n5,,2025-01-02,9,cancelled,EUR\n6,,2025-01-02,900,paid,JPY\n"
    )
    assert log.guests.to_dict("index") == {
        JAN_1: {"purchases": 2, "revenue": 30},
        JAN_1 + 1: {"purchases": 0, "revenue": -4},
    }
    assert read("customer_id,date\na,2025-01-01\n,2025-01-01\n,2025-01-01\n").guests.purchases.tolist() == [2]
    assert read("customer_id,date\na,2025-01-01\n").guests is None


def months(tmp_path, content):
    (tmp_path / "plan.csv").write_text(content)
    return read_months(tmp_path / "plan.csv", "new_customers", InputOptions(), tmp_path).frame


@pytest.mark.parametrize("written", [("2025-01", "2025-2"), ("2025-01-01", "2025-02-28"), ("31.01.2025", "28.02.2025")])
def test_a_month_may_be_written_as_any_of_its_days(tmp_path, written):
    frame = months(tmp_path, "Month;New customers\n{};10\n{};12,5\n".format(*written))
    assert frame.to_dict("list") == {"month": ["2025-01", "2025-02"], "new_customers": [10, 12.5]}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("month,people\n2025-01,5\n", 'no column "new_customers", only "month", "people"'),
        ("month,new_customers\n2025-01,5\n2025-02,\n", 'line 3: "new_customers" is empty'),
        ("month,new_customers\n2025-01,many\n", "must hold numbers"),
        ("month,new_customers\n2025-01,5\nsoon,5\n", '"soon" is not a date'),
    ],
)
def test_a_faulty_table_names_its_fault(tmp_path, content, words):
    with pytest.raises(BadData, match=words):
        months(tmp_path, content)
