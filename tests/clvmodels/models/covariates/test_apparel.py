"""The simulated apparel shop of CLVTools 0.12.1, and that library's results on it."""

import numpy as np
import pandas as pd
import pytest

import clvmodels as clv
from tests.public_data import public_file, public_orders

pytestmark = pytest.mark.slow

EFFECTS = [f"{process}:{name}" for process in ("buying", "dropout") for name in ("high_season", "gender", "channel")]


@pytest.fixture(scope="module")
def split():
    history = clv.History.from_orders(public_orders("apparel.csv"), end="2010-12-20").with_covariates(
        customers=pd.read_csv(public_file("apparel_customers.csv")).sample(frac=1, random_state=0),
        calendar=pd.read_csv(public_file("apparel_calendar.csv")),
    )
    return history.split(1450 / 7)


@pytest.fixture(scope="module")
def extended(split):
    return clv.ParetoNBDExtended().fit(split.calibration)


def mae(fit, split):
    return (fit.expected_purchases(split.calibration, split.weeks) - split.purchases).abs().mean()


def test_plain_and_with_traits(split):
    plain = clv.ParetoNBD().fit(split.calibration)
    fit = clv.Adjusted(clv.ParetoNBD(), buying="all", dropout="all").fit(split.calibration)
    assert [plain.log_likelihood, fit.log_likelihood] == pytest.approx([-5848.098, -5821.063], abs=1e-3)
    assert [mae(plain, split), mae(fit, split)] == pytest.approx([2.0396, 2.0069], abs=2e-4)
    assert list(fit.effects()["effect"]) == pytest.approx([0.286, 0.624, -0.643, 0.791], abs=2e-3)
    assert list(fit.effects()["standard_error"]) == pytest.approx([0.104, 0.105, 0.296, 0.306], abs=1e-3)
    test = clv.likelihood_ratio(plain, fit)
    assert (test["statistic"], test["degrees"]) == (pytest.approx(2 * (5848.098 - 5821.063), abs=0.01), 4)


def test_the_extended_model_at_clvtools_estimates(split, extended):
    """Its estimates are known to about three digits, and the effect of the season on dropout to two."""
    effects = dict(zip(EFFECTS, np.exp([0.718, 0.265, 0.614, -2.5, -0.512, 0.506]), strict=True))
    fit = extended.model.with_params(r=1.978, alpha=115.2, s=2.01, beta=158, **effects)
    assert fit.log_likelihoods(split.calibration).sum() == pytest.approx(-5752.937, abs=0.01)
    assert fit.p_alive(split.calibration)["1"] == pytest.approx(0.9658, abs=3e-4)
    assert fit.expected_purchases(split.calibration, split.weeks)["1"] == pytest.approx(4.715, abs=0.01)
    assert mae(fit, split) == pytest.approx(1.8578, abs=1e-3)


def test_the_extended_fit_climbs_past_where_clvtools_stops(extended):
    """The likelihood keeps rising, by 0.3 in all, as dropout in the high season goes to nothing."""
    assert 0 <= extended.log_likelihood + 5752.937 < 0.5
    effects = extended.effects().loc["buying", "effect"]
    assert list(effects[["high_season", "gender", "channel"]]) == pytest.approx([0.718, 0.265, 0.614], abs=0.01)
    assert "dropout:high_season" in extended.note
    assert "the calendar repeats its last year" in extended.note


def test_each_column_has_a_likelihood_ratio_test_that_is_close_to_its_wald_test(split):
    fit = clv.Adjusted(clv.ParetoNBD(), buying="all", dropout="channel").fit(split.calibration)
    effects, tests = fit.effects(), clv.covariate_tests(fit, split.calibration)
    assert list(tests.index) == list(effects.index)
    assert list(tests["statistic"]) == pytest.approx(
        list((effects["effect"] / effects["standard_error"]) ** 2), rel=0.2
    )
