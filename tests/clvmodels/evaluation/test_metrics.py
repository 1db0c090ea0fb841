import math

import numpy as np
import pytest
from scipy import stats

from clvmodels.evaluation.metrics import auc, best_found, forecast_errors, log_score


def test_an_exact_forecast_is_neither_over_nor_under():
    errors = forecast_errors(np.array([1.0, 3, 2, 0]), np.array([0.0, 0, 2, 5]))
    assert (errors["over_prediction"], errors["under_prediction"]) == (2, 5)


def test_an_impossible_outcome_costs_the_floor():
    assert log_score(np.array([0.0, 0.1])) == pytest.approx(6.5 * math.log(10))


def test_auc_is_the_mann_whitney_statistic_with_ties():
    rng = np.random.default_rng(0)
    score = rng.integers(6, size=300).astype(float)
    happened = rng.random(300) < score / 8
    yes, no = score[happened], score[~happened]
    assert auc(score, happened) == pytest.approx(stats.mannwhitneyu(yes, no).statistic / (len(yes) * len(no)))
    assert math.isnan(auc(score, score < 0))


@pytest.mark.parametrize("order", [[0, 1, 2, 3, 4], [4, 3, 2, 1, 0], [2, 0, 4, 1, 3]])
def test_tied_customers_share_the_places_among_the_best(order):
    # Two places. The forecast gives 1, ⅓, ⅓, ⅓, 0 and the outcome ½, 1, 0, 0, ½.
    forecast, actual = np.array([9.0, 4, 4, 4, 1]), np.array([2.0, 7, 0, 0, 2])
    assert best_found(forecast[order], actual[order], [0.4]) == pytest.approx([(1 / 2 + 1 / 3) / 2])
