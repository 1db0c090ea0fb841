"""The discrete models against the donations tables of Fader and Hardie's 2024 course, and against enumeration."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import clvmodels as clv
from clvmodels.models.registry import candidate_names
from tests.public_data import public_file
from tests.simulated import summary_of

PUBLISHED = {"alpha": 1.204, "beta": 0.750, "gamma": 0.657, "delta": 2.783}
FIVE_YEARS = 5 * 52

# The course's tables, a frequency at a time with recency rising: the order of the data file.
EXPECTED = """0.073  0.086 0.314 0.594 0.839 1.022 1.148  0.119 0.536 1.058 1.443 1.669  0.224 1.035 1.805 2.190
    0.583 2.030 2.711  1.813 3.232  3.753"""
P_ALIVE = "0.12  0.07 0.27 0.52 0.73 0.89 1  0.07 0.32 0.63 0.86 1  0.10 0.47 0.82 1  0.22 0.75 1  0.56 1  1"
MEAN_P = """0.49  0.66 0.44 0.34 0.30 0.28 0.28  0.75 0.54 0.44 0.41 0.40  0.80 0.61 0.54 0.53  0.82 0.68 0.65
    0.83 0.78  0.91"""
DISCOUNTED = """0.11  0.13 0.49 0.94 1.32 1.61 1.81  0.19 0.84 1.67 2.27 2.63  0.35 1.63 2.84 3.45  0.92 3.20 4.27
    2.86 5.09  5.91"""


def printed(table, digits):
    return pytest.approx([float(value) for value in table.split()], abs=0.55 * 10**-digits)


@pytest.fixture(scope="module")
def donors():
    return clv.History.from_summary(pd.read_csv(public_file("donations_summary.csv")))


@pytest.fixture(scope="module")
def fit(donors):
    return clv.BGBB(period="year").fit(donors)


def test_the_donations_fit_is_the_published_one(fit):
    assert fit.status == "converged"
    assert fit.params == pytest.approx(PUBLISHED, abs=1e-3)
    assert fit.log_likelihood == pytest.approx(-33225.6, abs=0.05)


def test_expected_donations_are_the_courses(fit, donors):
    assert fit.expected_purchases(donors, FIVE_YEARS).tolist() == printed(EXPECTED, 3)
    assert clv.BGBB().fit(donors).expected_purchases(donors, weeks=5).tolist() == printed(EXPECTED, 3)


def test_p_alive_and_posterior_means_are_the_courses(fit, donors):
    assert fit.p_alive(donors).tolist() == printed(P_ALIVE, 2)
    assert fit.posterior_means(donors)["purchase_probability"].tolist() == printed(MEAN_P, 2)
    donors_100004_and_100009 = summary_of((4, 6, 6), (5, 5, 6))
    assert fit.posterior_means(donors_100004_and_100009)["dropout_probability"].tolist() == printed("0.07 0.12", 2)


def test_discounted_residual_transactions_are_the_courses(fit, donors):
    values = fit.discounted_purchases(donors, annual_rate=0.10)
    assert values.tolist() == printed(DISCOUNTED, 2)
    assert values.iloc[[21, 20, 18, 1, 0]].tolist() == printed("5.910 5.089 4.269 0.135 0.115", 3)


def test_a_new_donor_is_worth_185_dollars(fit):
    fifty_dollars = clv.GammaGamma().with_params(p=2, q=3, gamma=50)
    assert clv.Valuation(purchases=fit, spend=fifty_dollars).new_customer_value() == pytest.approx(185, abs=0.5)
    by_year = np.diff(fit.new_customer_purchases([0, 52, 104, 156]))
    assert by_year.tolist() == printed("0.4985 0.4248 0.3735", 4)


def chance_of_string(string, alpha, beta, gamma, delta):
    """The paper's likelihood, term by term."""
    x, n, recency = sum(string), len(string), max((t + 1 for t, bought in enumerate(string) if bought), default=0)
    terms = [
        special.beta(alpha + x, beta + j - x) * special.beta(gamma + (j < n), delta + j) for j in range(recency, n + 1)
    ]
    return sum(terms) / special.beta(alpha, beta) / special.beta(gamma, delta)


@pytest.mark.parametrize("past", [(), (0, 0, 0), (1, 0, 1, 0), (1, 1)])
def test_the_future_is_the_sum_over_every_string_of_purchases(past):
    fit = clv.BGBB().with_params(**PUBLISHED)
    history = summary_of((sum(past), max((t + 1 for t, bought in enumerate(past) if bought), default=0), len(past)))
    futures = list(itertools.product((0, 1), repeat=5))
    chances = np.array([chance_of_string(past + future, **PUBLISHED) for future in futures])
    chances /= chance_of_string(past, **PUBLISHED)
    counts, waits = np.sum(futures, axis=1), [(*future, 1).index(1) + 1 for future in futures]
    distribution = fit.purchase_distribution(history, 5, up_to=6).iloc[0].tolist()
    assert distribution == pytest.approx(np.bincount(counts, chances, minlength=7), abs=1e-12)
    assert fit.expected_purchases(history, 5).item() == pytest.approx(chances @ counts, rel=1e-9)
    assert fit.expected_wait(history, 5.5).item() == pytest.approx(chances @ np.minimum(waits, 5.5))


def test_the_beta_binomial_predicts_scipys_distribution():
    fit = clv.BetaBinomial().with_params(alpha=0.8, beta=2.0)
    distribution = fit.purchase_distribution(summary_of((3, 4, 10)), 12, up_to=12).iloc[0].tolist()
    assert distribution == pytest.approx(stats.betabinom.pmf(range(13), 12, 3.8, 9.0), abs=1e-12)


@pytest.mark.parametrize(
    ("period", "weeks", "periods"),
    [("year", 52, 1), ("quarter", 52, 4), ("month", 52, 12), ("week", 52, 52), ("year", 90, 1), ("month", 30 / 7, 1)],
)
def test_a_horizon_counts_its_whole_periods(period, weeks, periods):
    fit = clv.BetaBinomial(period).with_params(alpha=1, beta=1)
    assert fit.new_customer_purchases(weeks).item() == pytest.approx(periods / 2)


def test_a_horizon_shorter_than_a_period_is_refused():
    fit, history = clv.BGBB("year").with_params(**PUBLISHED), summary_of((1, 2, 3))
    for ask in (fit.expected_purchases, fit.p_purchase, fit.expected_wait, fit.purchase_interval):
        with pytest.raises(ValueError, match="whole years, and 26 weeks is less than one"):
            ask(history, 26)
    with pytest.raises(ValueError, match="whole years"):
        clv.Valuation(purchases=fit, horizon_weeks=26)


@pytest.mark.parametrize(
    ("row", "complaint"),
    [
        ((1, 1.5, 6), "recency .* whole"),
        ((1, 2, 6.5), "age .* whole"),
        ((3, 2, 6), "above recency"),
        ((1, 2, 2), "needs 3"),
    ],
)
def test_summaries_that_are_not_enough_opportunities_are_refused(row, complaint):
    with pytest.raises(clv.DataError, match=complaint):
        clv.BGBB().fit(summary_of(row))


@pytest.mark.parametrize(
    "rows",
    [
        [(3, 20, 30)],
        [(50, 50, 50)] * 40,
        [(10, 50, 50)] * 40,
        [(1, 1, 50), *[(0, 0, 50)] * 500],
        [(9, 9, 9), (0, 0, 9)] * 50,
        [(n, n, 9) for n in range(10)] * 20,
    ],
)
def test_awkward_bases_fit_at_least_as_well_as_the_nested_beta_binomial(rows):
    history = summary_of(*rows)
    fit, nested = clv.BGBB().fit(history), clv.BetaBinomial().fit(history)
    assert {fit.status, nested.status} <= {"converged", "at_limit"}
    assert fit.log_likelihood >= nested.log_likelihood - 1e-3
    assert np.isfinite(clv.Valuation(purchases=fit).totals(history).iloc[:2]).all(axis=None)


def test_discrete_and_continuous_models_are_never_candidates_together():
    assert candidate_names([], "year") == candidate_names(["all"], "week") == ("beta_binomial", "bg_bb")
    assert set(clv.MODELS) - set(candidate_names(["all"])) == {"beta_binomial", "bg_bb"}
    with pytest.raises(ValueError, match="Add --period"):
        candidate_names(["nbd", "bg_bb"])
    with pytest.raises(ValueError, match="nbd works in continuous time"):
        candidate_names(["nbd", "bg_bb"], "year")
