"""Simulated bases of subscribers, and small ones worked out by hand."""

import numpy as np
import pandas as pd
import pytest

import clvmodels as clv
from clvmodels import charts
from clvmodels.evaluation.retention import kaplan_meier
from clvmodels.models.subscriptions.constant_churn import ConstantChurn
from clvmodels.selection.procedure import choose
from clvmodels.selection.search_space import SearchSpace
from tests.public_data import public_file
from validation.checks import customer_rules

TRUE = {
    "shifted_bg": clv.ShiftedBG().with_params(a=0.7, b=6),
    "beta_discrete_weibull": clv.BetaDiscreteWeibull().with_params(a=0.7, b=3.8, c=1.3),
    "weibull_gamma": clv.WeibullGamma().with_params(r=0.6, alpha=2, c=1.5),
}
HALVES = clv.ShiftedBG().with_params(a=1, b=1)
CUT, END = "2022-12-31", "2025-12-31"


def seen_by(frame, day):
    return frame[frame.start <= day].assign(end=lambda own: own.end.where(own.end <= day))


def payments_of(frame, months=1):
    rows = frame.loc[frame.index.repeat(80 // months)]
    ahead = rows.groupby(level=0).cumcount() * months
    dates = pd.concat([rows.start[ahead == n] + pd.DateOffset(months=n) for n in ahead.unique()])
    paid = frame.loc[dates.index].assign(date=dates.to_numpy(), amount=lambda own: own.price)
    return paid[~(paid.date >= paid.end) & (paid.date <= END)][["customer_id", "date", "amount"]]


def table_of(rows, end, **options):
    frame = pd.DataFrame(rows, columns=["customer_id", "start", "end", "price", "billing"])
    return clv.Subscriptions.from_table(frame, end=end, billing="billing", **options)


@pytest.mark.parametrize("name", TRUE)
def test_a_base_with_truncation_and_censoring_gives_back_its_parameters_and_three_years_of_renewals(name):
    true = TRUE[name]
    frame = true.simulate(120_000, "2019-01-01", END)
    frame = frame[(frame.start <= CUT) & ~(frame.end < "2021-01-01")]
    with pytest.warns(UserWarning, match="records are taken to begin"):
        base = clv.Subscriptions.from_table(seen_by(frame, CUT), end=CUT)
    fit = true.model.fit(base)
    for param, value in true.params.items():
        assert abs(fit.params[param] - value) < 3 * fit.standard_errors[param] < 0.15 * value
    later = (payments_of(frame).date > CUT).sum()
    assert fit.expected_purchases(base, 1096 / 7).sum() == pytest.approx(later, rel=0.03)
    assert kaplan_meier(base, "month")[[1, 12]].tolist() == pytest.approx(true.survival([1, 12]), abs=0.01)
    assert clv.select_model(base).purchases.survival(36) == pytest.approx(true.survival(36), rel=0.05)


def test_a_payment_is_due_on_its_date_and_is_made_if_the_subscription_lasts():
    rows = [
        ("gone", "2024-01-10", "2024-03-10", 10, "month"),
        ("monthly", "2024-01-31", None, 10, "Monthly"),
        ("notice", "2024-01-20", "2024-04-20", 10, "month"),
        ("two", "2024-03-20", None, 10, "month"),
        ("two", "2023-05-01", None, 100, "annual"),
    ]
    with pytest.warns(UserWarning, match="1 subscriptions are to end by their next renewal"):
        base = table_of(rows, "2024-03-31")
    table = clv.Valuation(purchases=HALVES, horizon_weeks=61 / 7, annual_rate=0).table(base).set_index("customer_id")
    # S(t) = 1 / (t + 1). "monthly" has renewed on 29 February and 31 March, and is due on 30 April and 31 May.
    assert table.p_alive.to_dict() == {"gone": 0, "monthly": 1, "notice": 1, "two": 1}
    assert table.expected_purchases.tolist() == pytest.approx([0, 3 / 4 + 3 / 5, 0, 1 / 2 + 1 / 3 + 1 / 2])
    assert table.expected_revenue.tolist() == pytest.approx([0, 13.5, 0, 10 / 2 + 10 / 3 + 100 / 2])
    assert table.p_purchase.tolist() == pytest.approx([0, 3 / 4, 0, 3 / 4])
    assert (table.past_revenue.tolist(), table.stage.tolist()) == (
        [20, 30, 30, 110],
        ["lapsed", "new", "slipping", "active"],
    )
    assert table.next_purchase_date.monthly == pd.Timestamp("2024-04-30")
    assert HALVES.purchase_distribution(base, 61 / 7, 4).loc["two"].tolist() == pytest.approx(
        [1 / 4, 1 / 3, 1 / 4, 1 / 6, 0]
    )
    value = clv.Valuation(purchases=HALVES).table(base).set_index("customer_id").clv.monthly
    assert value == pytest.approx(10 * 1.1 ** (-30 / 365.25) * HALVES.discounted_lifetime(1.1 ** (1 / 12) - 1, 2))
    assert not any(rule.complaint for rule in customer_rules(table.reset_index()).rules)


def test_trials_changes_of_plan_and_returns_count_as_the_manual_says():
    rows = [
        ("trial", "2024-01-01", "2024-01-15", 0, "month"),
        ("raised", "2024-01-01", "2024-03-01", 10, "month"),
        ("raised", "2024-03-01", None, 12, "month"),
        ("back", "2024-01-01", "2024-02-01", 10, "month"),
        ("back", "2024-04-01", None, 10, "month"),
        ("yearly", "2024-01-01", "2024-02-01", 10, "month"),
        ("yearly", "2024-02-01", None, 90, "year"),
    ]
    with pytest.warns(UserWarning, match="price of 0 are trials"):
        base = table_of(rows, "2024-04-15")
    assert HALVES.p_purchase(base, 4).to_dict() == pytest.approx({"back": 1 / 2, "raised": 4 / 5, "yearly": 0})
    assert kaplan_meier(base, "month")[1] == pytest.approx(2 / 3)
    with pytest.raises(clv.DataError, match="Row 0: the subscription ends before it starts"):
        table_of([("a", "2024-02-01", "2024-01-01", 10, "month")], "2024-04-15")
    with pytest.raises(clv.DataError, match='"fortnightly"'):
        table_of([("a", "2024-02-01", None, 10, "fortnightly")], "2024-04-15")


def test_ends_after_an_earlier_date_do_not_reach_its_forecast():
    frame = TRUE["shifted_bg"].simulate(3000, "2021-01-01", END).query("start <= @CUT")
    with pytest.warns(UserWarning, match="their end is not used"):
        cut = clv.Subscriptions.from_table(frame, end=CUT)
    honest = clv.Subscriptions.from_table(seen_by(frame, CUT), end=CUT)
    for base in (cut, clv.Subscriptions.from_table(frame, end=END).split(at=CUT).calibration):
        pd.testing.assert_frame_equal(
            *(clv.Valuation(purchases=clv.ShiftedBG().fit(each)).table(each) for each in (base, honest))
        )


@pytest.fixture(scope="module")
def two_plans():
    yearly = clv.ShiftedBG().with_params(a=2, b=5).simulate(6000, "2020-01-01", END, "year", 100, seed=1)
    monthly = TRUE["shifted_bg"].simulate(12_000, "2020-01-01", END)
    return pd.concat([monthly, yearly.assign(customer_id="Y" + yearly.customer_id)], ignore_index=True)


def test_monthly_and_yearly_plans_have_their_own_parameters_and_are_saved(two_plans):
    base = clv.Subscriptions.from_table(two_plans, END, "billing")
    choice = clv.select_model(base, ["shifted_bg"])
    assert choice.purchases.params == pytest.approx({"a_month": 0.7, "b_month": 6, "a_year": 2, "b_year": 5}, rel=0.25)
    errors = choice.leaderboard.set_index("model").rmse
    assert errors.shifted_bg < errors.constant_churn
    valuation = clv.Valuation(purchases=choice.purchases, spend=choice.spend, annual_rate=0)
    pd.testing.assert_frame_equal(clv.Valuation.from_json(valuation.to_json()).table(base), valuation.table(base))
    first_year = 100 / 3 + 2 / 3 * 10 * TRUE["shifted_bg"].survival(range(12)).sum()
    assert valuation.new_customer_value(weeks=365.25 / 7) == pytest.approx(first_year, rel=0.03)
    assert "constant churn" in charts.survival(choice.purchases, base, "year").get_label()


@pytest.mark.parametrize("amounts", [True, False])
def test_plans_and_lapses_are_inferred_from_payments(two_plans, amounts):
    is_yearly = two_plans.billing == "year"
    payments = pd.concat([payments_of(two_plans[~is_yearly]), payments_of(two_plans[is_yearly], 12)], ignore_index=True)
    base = clv.Subscriptions.of_payments(payments if amounts else payments.drop(columns="amount"), END, None, 14)
    known = clv.Subscriptions.from_table(two_plans, END, "billing")
    fit, truth = clv.ShiftedBG().fit(base), clv.ShiftedBG().fit(known)
    assert ("plan of" in " ".join(base.remarks)) != amounts
    assert fit.expected_purchases(base, 52).sum() == pytest.approx(truth.expected_purchases(known, 52).sum(), rel=0.03)
    if amounts:
        assert fit.params == pytest.approx(truth.params, rel=0.03)
        # Whoever was due in the last days may yet pay.
        clear = ~(two_plans.end > pd.Timestamp(END) - pd.Timedelta(days=4)).to_numpy()
        assert fit.p_alive(base).to_numpy()[clear] == pytest.approx(
            two_plans.end.isna()[clear].to_numpy(float), abs=0.001
        )


def test_a_renewal_within_the_grace_period_is_one_and_an_overdue_subscriber_may_still_pay():
    days = {
        "late": ["01-01", "02-09", "03-09", "04-09"],
        "overdue": ["03-12"],
        "lapsed": ["03-01"],
        "back": ["01-01", "04-01"],
    }
    payments = pd.DataFrame(
        [(who, f"2024-{day}") for who in days for day in days[who]], columns=["customer_id", "date"]
    )
    base = clv.Subscriptions.from_payments(payments, "2024-04-16", "month")
    alive = HALVES.p_alive(base)
    assert (alive.late, alive.lapsed, alive.back, 0 < alive.overdue < 0.5) == (1, 0, 1, True)
    assert HALVES.p_purchase(base, 5)[["late", "back"]].tolist() == pytest.approx([4 / 5, 1 / 2])


def test_the_shop_and_its_groups_are_forecast_by_the_same_parts():
    loyal = clv.ShiftedBG().with_params(a=0.7, b=18)
    frames = [
        fit.simulate(15_000, "2020-01-01", END, seed=n).assign(channel=n)
        for n, fit in enumerate((TRUE["shifted_bg"], loyal))
    ]
    frame = pd.concat(frames, ignore_index=True).assign(customer_id=lambda own: own.index)
    base = clv.Subscriptions.from_table(seen_by(frame, "2024-12-31"), "2024-12-31")
    base = base.grouped(frame.channel.astype(str))
    choice = clv.select_model(base)
    valuation = clv.learn_ranges(
        clv.Valuation(purchases=choice.purchases, spend=choice.spend, annual_rate=0, horizon_weeks=365 / 7), base
    )
    assert "traits" in choice.purchases.name
    assert clv.forecast_shop(valuation, base).totals["shop_revenue"] == pytest.approx(
        10 * (payments_of(frame).date > "2024-12-31").sum(), rel=0.03
    )
    truth = [10 * fit.survival(range(12)).sum() for fit in (TRUE["shifted_bg"], loyal)]
    assert clv.value_by_group(valuation, base).table.value_12m.tolist() == pytest.approx(truth, rel=0.05)


def test_a_model_and_a_history_of_different_kinds_are_refused():
    orders = clv.History.from_orders(pd.DataFrame({"customer_id": "a", "date": ["2024-01-01", "2024-02-01"]}))
    for question in (clv.ShiftedBG().fit, HALVES.p_alive):
        with pytest.raises(clv.DataError, match="is for subscribers"):
            question(orders)
    assert "shifted_bg" not in clv.MODELS
    assert np.isclose(HALVES.expected_payments(2, renewals=1), 2 / 3 + 2 / 4)


def test_the_life_policies_in_force_five_years_on_are_foreseen_better_than_by_constant_churn():
    rows = pd.read_csv(public_file("subscriptions/life_policies.csv.gz"), parse_dates=["start", "end"])
    base = clv.Subscriptions.from_table(rows, "2003-12-31", "year")
    running = rows[(rows.start <= base.end) & ~(rows.end <= base.end)]
    tenure, actual = (base.end - running.start).dt.days / 365.25, (~(running.end <= "2008-12-31")).sum()
    fits = choose(SearchSpace(subscriptions=True), base).purchases, ConstantChurn(by_day=True).fit(base)
    chosen, constant = (abs((fit.survival(tenure + 5) / fit.survival(tenure)).sum() / actual - 1) for fit in fits)
    assert chosen < constant
