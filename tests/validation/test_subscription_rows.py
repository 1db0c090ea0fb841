"""Tables of subscriptions and logs of payments, as far as a history of subscribers."""

import pandas as pd
import pytest

import clvmodels as clv
from flows.errors import SettingsError
from flows.histories import history_of, log_of
from flows.settings import load_settings
from validation.checks import check_orders
from validation.erased import NOBODY
from validation.errors import BadData


@pytest.fixture
def read(tmp_path):
    def read(text, *assignments, enabled=True):
        (tmp_path / "rows.csv").write_text(text)
        given = [f"subscriptions.enabled={str(enabled).lower()}", "run.as_of=2024-06-30", *assignments]
        settings = load_settings(assignments=given, environ={})
        log = log_of([tmp_path / "rows.csv"], settings, tmp_path, NOBODY)
        return log, history_of(log, {}, settings)

    return read


def paid(history):
    payments = history.to_frame()["frequency"] + 1
    return {name: (count, running) for (name, count), running in zip(payments.items(), alive(history), strict=True)}


def alive(history):
    return clv.ShiftedBG().with_params(a=1, b=4).p_alive(history).round().tolist()


def test_an_export_with_statuses_trials_and_faulty_ends(read):
    log, history = read(
        """id,Customer ID,Status,Start Date,Canceled At,Ended At,Interval,Amount
s1,ann,active,15/01/2024,,,month,10
s2,bob,canceled,15/01/2024,20/02/2024,15/03/2024,month,10
s3,cat,active,20/03/2022,,31/12/9999,year,100
s4,dan,active,15/06/2024,,,month,0
s5,eve,canceled,15/04/2024,,15/03/2024,month,10
s6,fay,canceled,15/04/2024,,soon,month,10
s7,gus,canceled,15/04/2024,,,month,10
"""
    )
    assert paid(history) == {"ann": (6, 1), "bob": (2, 0), "cat": (3, 1)}
    assert log.summary.set_aside == {"cancelled_or_failed": 1, "free_or_trial": 1, "faulty_end": 2}
    ends, cancelled = log.cautions
    assert "2 rows with an end that is no date, or is before the start, the first on line 6" in ends
    assert "1 row with a status that means cancelled, but no end" in cancelled


def test_a_price_for_another_span_is_converted(read):
    _, history = read("customer,start,end,mrr,plan\nann,2024-01-15,,10,Annual\nbob,2024-01-15,2024-03-15,10,Monthly\n")
    assert history.dated.purchases.amount.tolist() == pytest.approx([120, 10, 10])


def test_columns_are_named_by_the_settings(read):
    text = "who,von,bis,takt\nann,2024-01-15,,quarterly\nbob,2024-01-15,2024-04-15,monthly\n"
    _, history = read(
        text, "input.customer=who", "input.date=von", "subscriptions.end=bis", "subscriptions.billing=takt"
    )
    assert paid(history) == {"ann": (2, 1), "bob": (3, 0)}


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("customer,start,end,interval\nann,2024-01-15,,fortnight\n", '"fortnight"'),
        ("customer,start,end,interval,interval_count\nann,2024-01-15,,month,6\n", "several intervals"),
        ("customer,start,end,churn_date\nann,2024-01-15,,\n", "subscriptions.end"),
        ("customer,start,end\nann,2024-01-15,2024-02-03\n", "subscriptions.billing"),
    ],
)
def test_what_is_not_understood_stops_the_reading(read, text, cure):
    with pytest.raises((BadData, clv.DataError), match=cure):
        read(text)


def test_a_table_read_as_orders_points_to_the_flag(read):
    with pytest.raises(BadData, match="add --subscriptions"):
        read("customer,start,end\nann,2024-01-15,\n", enabled=False)


def monthly_payments():
    days = pd.date_range("2024-01-01", periods=6, freq="MS")
    rows = [(f"c{n}", day + pd.Timedelta(days=n), 9) for n in range(20) for day in days[: 6 - 3 * (n % 2)]]
    return pd.DataFrame(rows, columns=["customer", "date", "amount"])


def test_monthly_gaps_suggest_the_flag_and_then_show_who_has_lapsed(read):
    text = monthly_payments().to_csv(index=False)
    (orders, _), (payments, history) = read(text, enabled=False), read(text)
    options = load_settings(environ={}).checks
    hints = [
        ["add --subscriptions" in each for each in check_orders(log, options).warnings] for log in (orders, payments)
    ]
    assert [any(each) for each in hints] == [True, False]
    assert paid(history) == {f"c{n}": (3, 0) if n % 2 else (6, 1) for n in range(20)}


def test_an_end_beside_payments_is_not_passed_over_in_silence(read):
    log, _ = read(monthly_payments().assign(end_date="2025-01-01").to_csv(index=False))
    assert 'column "end_date" is not used' in log.cautions[0]


@pytest.mark.parametrize(
    ("assignments", "cure"),
    [
        (["selection.models=shifted_bg"], "Add --subscriptions"),
        (["subscriptions.enabled=true", "selection.models=nbd"], "not a model of subscribers"),
        (["subscriptions.enabled=true", "selection.period=year"], "Leave out --period"),
    ],
)
def test_settings_that_do_not_suit_subscribers_are_refused(assignments, cure):
    with pytest.raises(SettingsError, match=cure):
        load_settings(assignments=assignments, environ={})


@pytest.fixture
def members():
    return clv.ShiftedBG().with_params(a=1, b=4).simulate(300, "2023-01-01", "2024-06-30")


@pytest.mark.parametrize("running", ["Active", "2024-06-30", "2099-12-31"])
def test_what_stands_for_no_end_does_not_end_a_subscription(read, members, running):
    members = members[members["end"] != "2024-06-30"]
    _, history = read(members.assign(end=members["end"].dt.strftime("%F").fillna(running)).to_csv(index=False))
    assert alive(history) == members["end"].isna().tolist()


def test_ends_of_paid_terms_do_not_end_the_whole_base(members):
    last = members["start"].max()
    term = pd.Series(last + pd.to_timedelta(1 + members.index % 28, unit="D"))
    with pytest.warns(UserWarning, match="taken to run to the last start|count as running"):
        history = clv.Subscriptions.from_table(members.assign(end=members["end"].fillna(term)))
    assert alive(history) == (~(members["end"] <= last)).tolist()


def test_many_faulty_ends_stop_the_reading(read, members):
    with pytest.raises(BadData, match="with an end that is no date"):
        read(members.assign(end=members["end"].dt.strftime("%F").fillna("läuft")).to_csv(index=False))


def test_a_refund_dated_after_its_payment_keeps_the_plan(read):
    rows = monthly_payments().assign(interval="month")
    rows.loc[0, ["refunded_amount", "refunded_at"]] = 4, "2024-01-20"
    _, history = read(rows.to_csv(index=False))
    assert history.dated.purchases.amount.sum() == 9 * len(rows) - 4
    assert paid(history)["c0"] == (6, 1)


@pytest.mark.parametrize(
    ("days", "doubt"),
    [
        ([0, 28, 56, 84], "after four weeks"),
        ([0, 31, 61, 92, 274], "a return after leaving"),
        ([0, 31, 61, 92, 122, 130], "too soon to be renewals"),
    ],
)
def test_payments_that_are_no_renewals_earn_a_warning(days, doubt):
    rows = [(n, pd.Timestamp("2024-03-01") + pd.Timedelta(days=day)) for n in range(30) for day in days]
    with pytest.warns(UserWarning, match=doubt):
        clv.Subscriptions.from_payments(pd.DataFrame(rows, columns=["customer_id", "date"]), billing="month")


def test_a_log_that_begins_long_after_the_business_earns_a_warning():
    members = clv.ShiftedBG().with_params(a=1, b=20).simulate(2000, "2020-01-01", "2024-06-30")
    paid = clv.Subscriptions.from_table(members).dated.purchases
    rows = pd.DataFrame({"customer_id": paid.customer, "date": pd.to_datetime(paid.day, unit="D")})
    with pytest.warns(UserWarning, match="first pay in the log's first month"):
        clv.Subscriptions.from_payments(rows[rows["date"] >= "2023-06-01"])
