"""The page for each kind of data and model, made without a flow."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import clvmodels as clv
from clvmodels.evaluation.tracking import tracking
from clvmodels.selection.leaderboard import leaderboard
from clvmodels.selection.rule import select
from flows.publishing.files import RunRecord
from flows.report.contents import Contents
from flows.report.page import render
from flows.report.people import People, top_fifth_of
from flows.report.rivals import rival_totals
from flows.report.wording import without_values
from tests.candidates import try_candidate
from tests.flows.report.shop import HOSTILE, shop_orders
from tests.public_data import ROOT
from tests.simulated import true_fit
from validation.wording import quoted

pytestmark = pytest.mark.slow


def contents_of(history, names, cohorts="month", **options):
    split = history.split()
    candidates = [try_candidate(name, split, **options) for name in names]
    selection = select(candidates)
    spend = clv.GammaGamma().train(history) if history.has_amounts else None
    valuation = clv.learn_ranges(clv.Valuation(purchases=selection.winner.fit, spend=spend, cohorts=cohorts), history)
    table = valuation.table(history)
    totals = table[["p_alive", "expected_purchases", "expected_revenue", "horizon_value", "clv"]].sum(min_count=1)
    record = RunRecord.load(ROOT / "tests" / "data" / "formats" / "1" / "run.json")
    return Contents(
        record=replace(record, model=selection.winner.name, reason=selection.reason, totals=dict(totals.dropna())),
        history=history,
        valuation=valuation,
        table=table,
        people=People.of(table, history, top_fifth_of(valuation, history)),
        leaderboard=leaderboard(candidates, selection, split),
        split=split,
        candidates=candidates,
        shop=clv.forecast_shop(valuation, history),
    )


def charts_in(page):
    assert not re.search(r"\b(nan|None|inf)\b", re.sub(r'src="[^"]*"', "", page))
    return set(re.findall(r'<figure id="(\w+)"', page))


@pytest.fixture(scope="module")
def history():
    return clv.History.from_orders(shop_orders())


def test_without_amounts_and_in_periods_nothing_speaks_of_money_or_weeks():
    history = clv.History.from_orders(shop_orders().drop(columns="amount")).in_periods("month")
    page, _ = render(contents_of(history, ["bg_bb", "beta_binomial"]))
    assert {"tracking", "p_alive_map", "value_map"} <= charts_in(page)
    body = page.partition("<body>")[2]
    assert "next 12 months" in body
    assert not re.search(
        "lifetime value|revenue|margin|week|spend_fit", re.sub('src="[^"]*"|revenue_by_cohort', "", body).lower()
    )


def test_traits_and_cohorts_with_hostile_names_stay_text(history):
    tiers = np.resize(["<i>$\\oops$", "<i>金", "<i>plain"], len(history))
    history = history.with_covariates(customers=pd.DataFrame({"customer_id": history.ids, "<u>tier": tiers}))
    page, _ = render(contents_of(history, ["mbg_nbd+traits+season"], cohorts="<u>tier"))
    assert "cohorts" not in charts_in(page)
    assert "&lt;u&gt;tier" in page
    assert "<td>&lt;i&gt;金</td>" in page
    assert not re.search("<i>|<u>|<img src=x", page)


def test_a_calendar_and_a_campaign_are_reported(history):
    weeks = pd.date_range("2022-01-01", "2024-12-31", freq="7D")
    history = history.with_covariates(calendar=pd.DataFrame({"date": weeks, "sale": np.arange(len(weeks)) % 5 // 4}))
    contents = contents_of(history, ["pareto_nbd_extended"])
    campaign = clv.campaign_effect(contents.valuation, history, "sale")
    page, _ = render(replace(contents, campaign=campaign))
    assert len(charts_in(page)) == 17
    assert "<td>sale</td><td>buying</td>" in page
    assert "The planned campaign" in page


def test_a_few_customers_spread_a_bayesian_forecast_as_all_would(history):
    fit, split = true_fit("pareto_nbd_hb"), history.split()
    by_few = tracking(fit, split, few=True)["expected"].to_numpy()
    assert by_few == pytest.approx(tracking(fit, split)["expected"].to_numpy(), rel=0.02)


def test_rivals_totals_from_a_sample_are_those_of_the_whole_base(history):
    contents = contents_of(history, ["nbd", "bg_nbd", "pareto_nbd"])
    found = rival_totals(contents).set_index("model")
    for candidate in contents.candidates:
        exact = replace(contents.valuation, purchases=candidate.fit).table(history)
        for column in ("clv", "expected_purchases"):
            assert found.loc[candidate.name, column] == pytest.approx(exact[column].sum(), rel=0.05)


def test_those_slipping_away_are_repeat_buyers_who_spent_much_and_are_at_that_stage(history):
    contents, spent = contents_of(history, ["pareto_nbd"]), shop_orders().groupby("customer_id")["amount"].sum()
    stage = contents.table.set_index("customer_id")["stage"]
    repeats = shop_orders().groupby("customer_id")["date"].nunique() > 1
    expected = spent[repeats & (spent >= spent.quantile(0.8)) & (stage == "slipping")].nlargest(10)
    assert len(expected)
    assert list(contents.people.slipping["customer_id"]) == list(expected.index)


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        (f"Customer {quoted(HOSTILE)} has 5 rows.", "Customer [hidden] has 5 rows."),
        (f"Ids: {quoted('x' * 99)}, {quoted('b')}.", "Ids: [hidden], [hidden]."),
        ("value_set ['a]', 'b'] failed in 3 rows.", "value_set [hidden] failed in 3 rows."),
        ("value_set ['a', 'bc… failed in 3 rows.", "value_set [hidden] failed in 3 rows."),
    ],
)
def test_values_quoted_in_a_warning_can_be_hidden(message, expected):
    assert without_values(message) == expected
