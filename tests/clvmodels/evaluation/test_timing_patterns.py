import math

import numpy as np
import pandas as pd
import pytest

import clvmodels as clv
from clvmodels.evaluation.timing_patterns import clumpiness, describe_timing, regularity


def history_of(days, end=None):
    customer = np.repeat(np.arange(len(days)), [len(own) for own in days])
    orders = pd.DataFrame({"customer_id": customer, "date": np.concatenate(days).astype("datetime64[D]")})
    return clv.History.from_orders(orders, end=end and pd.Timestamp(end, unit="D"))


def test_regularity_is_reutterers(cdnow, grocery):
    assert [round(regularity(split.calibration), 1) for split in (cdnow, grocery)] == [1.0, 2.5]


@pytest.mark.parametrize("shape", [1, 4])
def test_regularity_finds_the_shape_of_gamma_gaps_whatever_the_rates(shape):
    rng = np.random.default_rng(0)
    gaps = rng.gamma(shape, rng.uniform(200, 600, (3000, 1)) / shape, (3000, 5))
    assert regularity(history_of(gaps.cumsum(axis=1).astype(int))) == pytest.approx(shape, rel=0.06)


def test_clumpiness_is_the_entropy_of_the_gaps():
    table = clumpiness(history_of([[0, 25, 50, 75], [0, 1, 2, 3], [5]], end=99))
    burst = 1 + (3 * 0.01 * math.log(0.01) + 0.97 * math.log(0.97)) / math.log(4)
    assert table["clumpiness"].tolist() == pytest.approx([0, burst, math.nan], nan_ok=True)
    assert table["clumpy"].tolist() == [False, True, pd.NA]


@pytest.mark.parametrize(("frequency", "days"), [(3, 300), (12, 60), (30, 400), (200, 365)])
def test_one_random_buyer_in_twenty_is_called_clumpy(frequency, days):
    rng = np.random.default_rng(1)
    buyers = [np.append(0, 1 + rng.choice(days, frequency, replace=False)) for _ in range(4000)]
    # Three standard errors of these buyers and the test's own 2,000 draws.
    assert describe_timing(history_of(buyers, end=days))["clumpy_share"] == pytest.approx(0.05, abs=0.018)


def test_what_is_undefined_is_nan():
    summary = clv.History.from_summary(pd.DataFrame({"frequency": [2], "recency": 3, "age": 4}))
    in_weeks = history_of([[0, 10, 30]]).in_periods("week")
    for history in (summary, in_weeks, history_of([[0], [4]])):
        assert np.isnan(list(describe_timing(history).values())).all()
    with pytest.raises(clv.DataError, match="no dates"):
        regularity(summary)
    with pytest.raises(clv.DataError, match="in periods"):
        clumpiness(in_weeks)
