"""A merged history, made from parts, against the same customers one by one."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import clvmodels as clv
from clvmodels.data.grouped_sums import GroupedSums
from clvmodels.data.sufficient_statistics import SufficientStatistics
from clvmodels.data.sums import OrderValueMoments
from clvmodels.evaluation.baselines import baselines
from clvmodels.selection.rule import clearly_better
from tests.candidates import try_candidate

END, HELD_OUT = "2023-12-31", 91


@pytest.fixture(scope="module")
def orders():
    purchases = clv.MBGCNBD().with_params(k=2, r=0.9, alpha=3.0, a=0.8, b=3.0)
    spend = clv.GammaGamma().with_params(p=6.0, q=4.0, gamma=15.0)
    orders = clv.simulate(purchases, spend, customers=1500, start="2022-01-01", end=END)
    orders.loc[::17, "amount"] = 0.0
    return orders


@pytest.fixture(scope="module")
def split(orders):
    return clv.History.from_orders(orders, END).split(HELD_OUT / 7)


def merged_in(count, orders, split):
    parts = [clv.History.from_orders(own, END) for _, own in orders.groupby(orders.customer_id.factorize()[0] % count)]
    return SufficientStatistics.joined([SufficientStatistics.of(part.split_off(HELD_OUT)) for part in parts]).split(
        split
    )


@pytest.fixture(scope="module")
def merged(orders, split):
    return merged_in(3, orders, split)


@pytest.mark.slow
def test_a_bayesian_model_is_fitted_on_the_sample_and_ranked_on_everyone(split, merged):
    whole = split.calibration
    model = clv.MODELS["pareto_nbd_hb"]()
    fit = model.fit(replace(merged.calibration, _sample=whole.take(np.arange(0, len(whole), 2))))
    exact = fit.log_likelihoods(whole)
    assert f"sample of {len(exact[::2]):,} customers" in fit.note
    # Twice the sample's own sum would miss by hundreds.
    assert fit.log_likelihood == pytest.approx(exact.sum(), abs=10)


@pytest.mark.parametrize("name", ["pareto_nbd", "mbg_cnbd", "mbg_cnbd+trend+season", "bg_nbd+regimes"])
def test_a_candidate_has_the_same_fit_and_metrics(name, split, merged):
    assert len(merged.calibration) < len(split.calibration)
    one_by_one, together = (
        try_candidate(name, each, clv.GammaGamma().train(each.calibration)) for each in (split, merged)
    )
    assert together.status != "failed"
    assert together.fit.params == pytest.approx(one_by_one.fit.params, rel=1e-6)
    assert together.fit.bic == pytest.approx(one_by_one.fit.bic, abs=1e-6)
    assert together.metrics == pytest.approx(one_by_one.metrics, rel=1e-5)


def test_the_baselines_and_the_margin_of_a_clear_lead_are_the_same(split, merged):
    for one_by_one, together in zip(baselines(split), baselines(merged), strict=True):
        assert together.metrics == pytest.approx(one_by_one.metrics, nan_ok=True)
    zero, past, _ = baselines(split)
    lead = stats.ttest_rel(zero.squared_errors, past.squared_errors).statistic
    behind, ahead = baselines(merged)[:2][:: 1 if lead > 0 else -1]
    assert clearly_better(ahead, behind, merged.calibration.weights, strictness=abs(lead) / 2 * 0.9999)
    assert not clearly_better(ahead, behind, merged.calibration.weights, strictness=abs(lead) / 2 * 1.0001)


def test_the_cut_into_parts_does_not_move_a_purchase_fit_at_all(orders, split, merged):
    fits = [try_candidate("mbg_cnbd+season", each).fit for each in (merged, merged_in(7, orders, split))]
    assert fits[0].params == fits[1].params


def test_the_spend_fit_keeps_the_first_orders_and_the_free_ones(orders, merged):
    days = orders[orders.date <= merged.calibration.end].groupby(["customer_id", "date"]).amount.sum()
    first = days.groupby(level=0).cumcount() == 0
    fit = clv.GammaGamma().train(merged.calibration)
    assert (fit.first_order_value, fit.paid_share) == pytest.approx((days[first].mean(), (days[~first] > 0).mean()))


@pytest.mark.parametrize(("p", "q", "gamma"), [(6.0, 4.0, 15.0), (0.3, 0.8, 900.0), (400.0, 300.0, 20.0)])
def test_the_nodes_of_order_values_sum_the_likelihood_as_the_customers_do(p, q, gamma):
    def log_density(x, z):
        return stats.betaprime.logpdf(z, p * x, q, scale=gamma / x)

    rng = np.random.default_rng(0)
    x, z = rng.integers(1, 30, 5000).astype(float), rng.lognormal(3, 2, 5000)
    *nodes, weights = OrderValueMoments.of({"frequency": x, "paid_days": x, "order_value": z}, np.ones(5000)).nodes()
    assert log_density(*nodes) @ weights == pytest.approx(log_density(x, z).sum(), rel=1e-12)


@pytest.mark.parametrize("reach", [3, 2**30])
def test_a_tally_is_a_sorted_group_by_however_wide_its_keys(reach):
    frame = pd.DataFrame(np.random.default_rng(0).choice([-reach, 0, reach - 1], (200, 4)), columns=list("abcd"))
    tally = GroupedSums.of({name: frame[name].to_numpy() for name in "abc"}, {"d": frame.d.to_numpy()})
    expected = frame.groupby(list("abc"), as_index=False).d.sum()
    pd.testing.assert_frame_equal(pd.DataFrame({**tally.keys, **tally.sums}), expected, check_dtype=False)
