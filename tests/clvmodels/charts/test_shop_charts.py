"""The charts of the whole shop, and of a fit to its own history."""

import numpy as np
import pytest

import clvmodels as clv
from clvmodels import charts
from tests.simulated import true_fit

FIT, SPEND = true_fit("pareto_nbd"), clv.GammaGamma().with_params(p=6, q=8, gamma=50)


@pytest.fixture(scope="module")
def history():
    return clv.History.from_orders(clv.simulate(FIT, SPEND, customers=15_000, start="2022-01-01", end="2023-12-31"))


def test_the_right_model_matches_its_own_histogram_and_tracking(history):
    fit = clv.ParetoNBD().fit(history)
    actual, expected = np.reshape(
        [bar.get_height() for bar in charts.in_sample_histogram(fit, history).axes[0].patches], (2, -1)
    )
    assert actual[0] == pytest.approx((history.to_frame().frequency == 0).mean())
    assert expected == pytest.approx(actual, abs=0.015)
    actual, expected = (line.get_ydata() for line in charts.in_sample_tracking(fit, history).axes[0].lines)
    assert actual[-1] == history.to_frame().frequency.sum()
    assert expected[4:] == pytest.approx(actual[4:], rel=0.05)


def test_the_shops_charts_show_its_figures_and_its_currency(history):
    valuation = clv.learn_ranges(clv.Valuation(purchases=FIT, spend=SPEND, horizon_weeks=366 / 7), history)
    shop = clv.forecast_shop(valuation, history)
    stacked, lines = charts.revenue_by_cohort(shop, currency="$"), charts.cohort_value(shop, currency="$")
    assert all(
        "($)" in each.axes[0].get_ylabel()
        for each in (stacked, lines, charts.earlier_forecasts(valuation, currency="$"))
    )
    *_, new, band = (layer.get_paths()[0].vertices[:, 1].max() for layer in stacked.axes[0].collections)
    total = shop.months[shop.months.source == "total"]
    assert (new, band) == pytest.approx((total.revenue.max(), total.revenue_high.max()))
    oldest = shop.cohorts[(shop.cohorts.cohort == "2022-01") & shop.cohorts.actual]
    assert lines.axes[0].lines[0].get_ydata() == pytest.approx(oldest.revenue_per_customer.to_numpy())
    assert charts.retention(shop).axes[0].collections[0].get_array()[0].tolist() == oldest.buying_share[1:].tolist()


def test_a_chart_that_has_nothing_to_show_says_why(history):
    with pytest.raises(ValueError, match="no amounts"):
        charts.cohort_value(clv.forecast_shop(clv.Valuation(purchases=FIT), history))
    with pytest.raises(ValueError, match="learn_ranges"):
        charts.earlier_forecasts(clv.Valuation(purchases=FIT))
