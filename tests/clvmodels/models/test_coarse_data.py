"""Pareto/NBD from coarse data, against values computed independently, and against simulated customers."""

import numpy as np
import pandas as pd
import pytest

import clvmodels as clv
from clvmodels.models.coarse.aggregates import log_window
from tests.public_data import public_file

CDNOW = {"r": 0.553, "alpha": 10.578, "s": 0.606, "beta": 11.669}
# Mason (2003), Tuscan Lifestyles: customers with 0, 1, 2, … repeat orders in each year.
UNDER_50 = [
    [611, 3508, 416, 94, 21, 7],
    [2739, 1441, 332, 100, 30, 9, 3, 1, 1, 1],
    [3687, 671, 207, 68, 19, 1, 2, 1, 0, 0, 1],
    [3730, 661, 185, 56, 14, 9, 2],
    [3837, 626, 141, 38, 10, 3, 0, 0, 2],
]
FROM_50 = [
    [421, 2354, 397, 91, 20, 6, 5, 1, 1],
    [1643, 1120, 354, 121, 37, 12, 5, 3, 0, 0, 0, 0, 0, 1],
    [2430, 562, 214, 53, 27, 6, 2, 1, 0, 1],
    [2535, 548, 151, 37, 20, 3, 2],
    [2673, 463, 120, 30, 7, 2, 1],
]


@pytest.fixture(scope="module")
def quarters():
    """CDNOW's repeat purchase days in each customer's first four spans of 91 days."""
    days = pd.read_csv(public_file("cdnow.csv"), parse_dates=["date"])[["customer_id", "date"]].drop_duplicates()
    span = ((days["date"] - days.groupby("customer_id")["date"].transform("min")).dt.days - 1) // 91
    return pd.crosstab(days["customer_id"], span)[[0, 1, 2, 3]]


def test_the_likelihood_and_p_alive_of_counts():
    history = clv.IntervalCounts.from_counts(pd.DataFrame([[0, 0, 0], [1, 0, 0], [2, 1, 0], [0, 1, 2]]), 13)
    fit = clv.ParetoNBD().with_params(**CDNOW)
    likelihoods = [0.59362503, 0.09771217, 0.00755718, 0.00372194]
    assert np.exp(fit.log_likelihoods(history)).tolist() == pytest.approx(likelihoods, abs=1e-8)
    assert fit.p_alive(history).tolist() == pytest.approx([0.294467, 0.259406, 0.457161, 0.928241], abs=1e-6)


def test_counts_give_the_usual_forecasts_of_simulated_customers_of_any_age():
    rng, size = np.random.default_rng(0), 30_000
    rate, life = rng.gamma(0.8, 1 / 6, size), rng.exponential(size=size) / rng.gamma(0.7, 1 / 20, size)
    edges, seen = np.array([0, 4, 17, 30, 52]), rng.integers(0, 5, size)
    counts = pd.DataFrame(rng.poisson(rate[:, None] * np.diff(np.minimum(edges, life[:, None]))))
    history = clv.IntervalCounts.from_counts(counts.where(np.arange(4) < seen[:, None]), np.diff(edges))
    fit, age = clv.ParetoNBD().fit(history), edges[seen]
    for name, truth in {"r": 0.8, "alpha": 6, "s": 0.7, "beta": 20}.items():
        assert abs(fit.params[name] - truth) < 3 * fit.standard_errors[name] < 0.4 * truth
    later = pd.Series(rng.poisson(rate * np.clip(life - age, 0, 26)))
    table = clv.Valuation(purchases=fit, horizon_weeks=26).table(history)
    actual = pd.DataFrame({"p_alive": life > age, "expected_purchases": later, "p_purchase": later > 0})
    third = pd.qcut(table["expected_purchases"].rank(method="first"), 3).to_numpy()
    forecast, actual = (each.groupby(third, observed=True).mean().to_numpy() for each in (table[list(actual)], actual))
    assert forecast == pytest.approx(actual, rel=0.06, abs=0.01)


def test_cdnow_from_counts_histograms_and_totals(quarters):
    assert quarters.sum().tolist() == [1309, 793, 731, 655]
    counts = clv.ParetoNBD().fit(clv.IntervalCounts.from_counts(quarters, 13))
    histograms = clv.fit_histograms([np.bincount(quarters[span]) for span in quarters], 13)
    totals = clv.fit_totals(len(quarters), quarters.sum(), 13, buyers=(quarters > 0).sum())
    expected = ([0.533, 11.513, 0.604, 18.395], [0.449, 10.208, 0.682, 24.596], [2.112, 26.394, 0.272, 0.376])
    for fit, params in zip((counts, histograms, totals), expected, strict=True):
        assert list(fit.params.values()) == pytest.approx(params, rel=2e-3)
    assert [counts.log_likelihood, histograms.log_likelihood] == pytest.approx([-6424.56, -7095.47], abs=0.01)
    for fit, years in ((histograms, [1.481, 2.356]), (totals, [1.463, 2.444])):
        assert fit.totals(8)["purchases"].cumsum()[[4, 8]].tolist() == pytest.approx(years, abs=0.001)


def test_a_later_window_has_chances_that_add_up_to_one():
    chances = np.exp(log_window(list(CDNOW.values()), np.array([13.0]), 13.0, 80))[0]
    assert chances[:4] == pytest.approx([0.79584, 0.11525, 0.04684, 0.02136], abs=1e-5)
    assert chances.sum() == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize(
    ("histograms", "ratios", "best", "plain"),
    [(UNDER_50, [0.886, 0.318, 0.632], -17884.77, -19594.91), (FROM_50, [1.049, 0.293, 0.567], -14371.93, -15325.65)],
)
def test_tuscan_lifestyles(histograms, ratios, best, plain):
    fit = clv.fit_histograms(histograms, 52, spike=True)
    r, alpha, s, beta, spike = fit.params.values()
    assert [52 * r / alpha, 52 * s / beta, spike] == pytest.approx(ratios, abs=0.001)
    assert [fit.log_likelihood, clv.fit_histograms(histograms, 52).log_likelihood] == pytest.approx(
        [best, plain], abs=0.01
    )
    assert fit.totals(1)["buyers"].item() == pytest.approx(1 - histograms[0][0] / sum(histograms[0]), abs=0.07)


def test_purchases_alone_give_the_mean_rate_and_no_buyers():
    r, alpha, s, beta = CDNOW.values()
    so_far = r * beta / (alpha * (s - 1)) * (1 - (beta / (beta + 13 * np.arange(5))) ** (s - 1))
    fit = clv.fit_totals(1000, 1000 * np.diff(so_far), 13)
    assert fit.params == pytest.approx({"purchase_rate": r / alpha, "s": s, "beta": beta}, rel=1e-3)
    assert fit.totals(2)["buyers"].isna().all()


@pytest.mark.parametrize("model", [clv.BGNBD(), clv.Abe(), clv.ParetoNBDHB(), clv.Adjusted(clv.ParetoNBD())])
def test_models_that_need_dates_refuse_counts(model):
    with pytest.raises(clv.DataError, match="Only ParetoNBD"):
        model.fit(clv.IntervalCounts.from_counts(pd.DataFrame([[1, 0], [2, 2], [0, 0]]), 13))


@pytest.mark.parametrize("row", [[None, 1], [1.5, 0], [-1, 0], ["two", 0]])
def test_faulty_counts_are_named(row):
    with pytest.raises(clv.DataError, match='Customer "Bob"'):
        clv.IntervalCounts.from_counts(pd.DataFrame([[1, 0], row], index=["Ann", "Bob"]), 13)
