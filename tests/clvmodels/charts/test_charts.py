"""What the charts draw, against counts made from the orders and against simulations of the model itself."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import clvmodels as clv
from clvmodels import charts
from clvmodels.charts.samples import sampled
from tests.public_data import cdnow_orders
from tests.simulated import true_fit

SPEND = clv.GammaGamma().with_params(p=6.0, q=4.0, gamma=15.0)


def history_of(customers):
    orders = clv.simulate(true_fit("pareto_nbd"), SPEND, customers=customers, start="2022-01-01", end="2023-06-30")
    return clv.History.from_orders(orders)


def bars(figure):
    return [np.array([bar.get_height() for bar in group]) for group in figure.axes[0].containers]


def test_cdnow_is_drawn_as_the_orders_have_it():
    orders = cdnow_orders().drop_duplicates(["customer_id", "date"])
    split = clv.History.from_orders(orders).split(39)
    fit, later = clv.ParetoNBD().fit(split.calibration), orders["date"] > "1997-09-30"
    before, after = (~later).groupby(orders["customer_id"]).sum() - 1, later.groupby(orders["customer_id"]).sum()

    actual, expected = (line.get_ydata() for line in charts.tracking(fit, split, cumulative=True).axes[0].lines)
    assert actual[-1] == later.sum()
    assert expected[-1] / actual[-1] == pytest.approx(1 - 0.115, abs=1e-3)
    assert bars(charts.by_frequency(fit, split))[0] == pytest.approx(after.groupby(before.clip(upper=7)).mean())
    assert bars(charts.histogram(fit, split))[0] == pytest.approx(np.bincount(after.clip(upper=7)) / len(after))


def test_the_true_model_matches_its_own_customers_in_a_sample_of_a_large_base():
    history, fit = history_of(16_000), true_fit("pareto_nbd")
    split = history.split(20)
    some = sampled(fit, split)
    assert len(some.calibration) == 10_000
    assert some.revenue.equals(split.revenue.loc[some.revenue.index])

    assert np.subtract(*bars(charts.histogram(fit, split))) == pytest.approx(0, abs=0.015)
    actual, expected = bars(charts.by_recency(fit, split))
    assert actual == pytest.approx(expected, rel=0.1, abs=0.05)
    said, bought = charts.calibration(fit, split).axes[0].lines[0].get_data()
    assert said == pytest.approx(bought, abs=0.05)
    axes = charts.spend_fit(SPEND, history).axes[0]
    assert axes.lines[0].get_ydata() == pytest.approx(axes.patches[0].get_data().values, abs=0.015)


@pytest.mark.slow
@pytest.mark.parametrize("name", clv.MODELS)
def test_every_model_has_maps(name):
    history, fit = history_of(200), true_fit(name)
    if fit.model.discrete:
        fit = type(fit.model)(period="month").with_params(**fit.params)
    for figure in (charts.p_alive_map(fit, history), charts.value_map(clv.Valuation(purchases=fit), history)):
        (bands,) = figure.axes[0].collections
        assert 0 <= bands.zmin <= bands.zmax <= bands.levels[-1]
        assert bands.zmax > 0


def test_charts_of_the_table_state_its_figures_and_take_names_as_text():
    table = pd.DataFrame({"cohort": [r"$\oops$", *"bbbb"], "clv": [60.0, 10, 10, 10, 10]})
    assert "20% of customers account for 60%" in charts.concentration(table).get_label()
    figure = charts.cohorts(table, currency=r"$\x$")
    assert list(bars(figure)[0]) == [60, 10]
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_the_season_peaks_when_the_orders_do():
    rng, days = np.random.default_rng(0), pd.date_range("2021-01-01", "2023-12-31")
    customer, day = np.nonzero(rng.random((200, len(days))) < np.where(days.month == 11, 0.09, 0.03))
    history = clv.History.from_orders(pd.DataFrame({"customer_id": customer, "date": days[day]}))
    assert "November" in charts.season(clv.Adjusted(clv.MBGNBD(), season=True).train(history)).get_label()


def test_a_fit_shows_in_a_notebook_with_names_as_text():
    history = history_of(300)
    traits = pd.DataFrame({"customer_id": history.ids, "<u>": np.arange(len(history)) % 2})
    fit = clv.Adjusted(clv.ParetoNBD(), buying="all").fit(history.with_covariates(customers=traits))
    page = fit._repr_html_()
    assert f"<td>{fit.params['alpha']:.4g}</td>" in page
    assert "&lt;u&gt;" in page
    assert "<u>" not in page
    assert "nan" not in SPEND._repr_html_().lower()


def test_matplotlib_waits_for_the_first_chart_and_pyplot_is_never_loaded():
    script = """
import sys, pandas
from clvmodels import charts
assert "matplotlib" not in sys.modules
charts.concentration(pandas.DataFrame({"clv": [1.0, 2.0]}))._repr_png_()
assert "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_without_discounting_the_table_is_drawn_by_its_horizon_value():
    table = pd.DataFrame(
        {"cohort": [*"abbbb"], "clv": np.nan, "horizon_value": [60.0, 10, 10, 10, 10], "expected_purchases": 1.0}
    )
    assert "account for 60% of the horizon value" in charts.concentration(table).get_label()
    figure = charts.cohorts(table, currency="EUR")
    assert list(bars(figure)[0]) == [60, 10]
    assert "EUR" in figure.axes[0].get_ylabel()


def test_without_discounting_the_value_map_prices_the_purchases_within_the_horizon():
    history, given = history_of(200), {"purchases": true_fit("pareto_nbd"), "horizon_weeks": 26}
    counted = charts.value_map(clv.Valuation(**given), history).axes[0]
    priced = charts.value_map(clv.Valuation(**given, spend=SPEND, annual_rate=0, margin=0.5), history).axes[0]
    # The mean order is pγ/(q − 1) = 30.
    assert priced.collections[0].zmax == pytest.approx(0.5 * 30 * counted.collections[0].zmax)
    assert priced.get_title("right") == "Horizon value"
