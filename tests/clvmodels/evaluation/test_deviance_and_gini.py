import math

import numpy as np
import pandas as pd
import pytest

import clvmodels as clv
from clvmodels.evaluation.baselines import baselines
from clvmodels.evaluation.metrics import deviance, normalised_gini


def test_the_deviance_is_twice_the_poisson_log_likelihood_lost():
    each = [2 * 0.5, 0.0, 2 * (3 * math.log(3) - 2), 2 * (math.log(1e4) - 1 + 1e-4)]
    assert deviance(np.array([0.5, 2, 1, 0]), np.array([0.0, 2, 3, 1])) == pytest.approx(np.mean(each))


def test_the_gini_is_the_area_over_the_diagonal_as_a_share_of_the_best():
    actual = np.array([0.0, 10, 30, 60])

    def area(ranked):
        return np.trapezoid(np.cumsum([0, *ranked]) / 100, dx=0.25) - 0.5

    assert normalised_gini(np.array([2.0, 1, 4, 3]), actual) == pytest.approx(
        area([30, 60, 0, 10]) / area(actual[::-1])
    )
    assert [normalised_gini(own, actual) for own in (actual, -actual, np.ones(4))] == [1, -1, 0]
    assert math.isnan(normalised_gini(actual, np.zeros(4)))


def test_the_hiatus_baseline_expects_nothing_after_half_a_year_of_silence():
    weeks = {"gone": [0, 13, 25], "kept": [0, 13, 26]}
    rows = [(name, pd.Timestamp("2024-01-01") + pd.Timedelta(weeks=week)) for name in weeks for week in weeks[name]]
    history = clv.History.from_orders(pd.DataFrame(rows, columns=["customer_id", "date"]), end="2025-06-30")
    errors = {result.name: result.squared_errors.tolist() for result in baselines(history.split(26))}
    assert errors == {"zero": [0, 0], "past_rate": [1, 1], "hiatus": [0, 1]}
