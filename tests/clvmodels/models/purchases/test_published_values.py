"""Agreement with the papers and with other libraries.

Parameters and log-likelihoods: Fader, Hardie and Lee (2005) and Reutterer, Platzer and Schröder (2021, table 3).
Standard errors: CLVTools 0.12.1. Holdout errors, single customers and hard_cases.csv: an independent slow
implementation, the last at 40 digits.
"""

import json

import pandas as pd
import pytest

import clvmodels as clv
from tests.candidates import try_candidate
from tests.public_data import ROOT
from tests.simulated import summary_of

BG = {"r": 0.243, "alpha": 4.414, "a": 0.793, "b": 2.426}
MBG = {"r": 0.525, "alpha": 6.183, "a": 0.891, "b": 1.614}
CDNOW = {
    "nbd": ({"r": 0.385, "alpha": 12.072}, -9763.66, None),
    "pareto_nbd": ({"r": 0.553, "alpha": 10.578, "s": 0.606, "beta": 11.669}, -9594.98, (0.7545, 1.6028, -0.115)),
    "bg_nbd": (BG, -9582.43, (0.7855, 1.6080, -0.121)),
    "mbg_nbd": (MBG, -9582.14, (0.7648, 1.6072, -0.162)),
    "bg_cnbd": ({"k": 1, **BG}, -9582.43, (0.7855, 1.6080, -0.121)),
    "mbg_cnbd": ({"k": 1, **MBG}, -9582.14, (0.7648, 1.6072, -0.162)),
}
GROCERY = {
    "pareto_nbd": ({"r": 0.786, "alpha": 5.679, "s": 0.386, "beta": 5.718}, -15782.39, 1.5079, 0.178),
    "bg_nbd": ({"r": 0.349, "alpha": 2.582, "a": 0.504, "b": 3.644}, -15836.57, 1.5774, 0.179),
    "bg_cnbd": ({"k": 2, "r": 0.359, "alpha": 1.129, "a": 0.523, "b": 2.786}, -15054.17, 1.4665, 0.127),
    "mbg_cnbd": ({"k": 2, "r": 1.329, "alpha": 2.813, "a": 0.425, "b": 0.790}, -14978.21, 1.3998, 0.125),
}
HARD_CASES = pd.read_csv(ROOT / "tests" / "data" / "hard_cases.csv")


@pytest.mark.parametrize("name", CDNOW)
def test_cdnow_fits_and_holdout_errors(cdnow, name):
    params, log_likelihood, errors = CDNOW[name]
    candidate = try_candidate(name, cdnow)
    assert candidate.status == "converged"
    assert candidate.fit.params == pytest.approx(params, abs=1e-3)
    assert candidate.fit.log_likelihood == pytest.approx(log_likelihood, abs=0.006)
    if errors:
        assert (candidate.metrics["mae"], candidate.metrics["rmse"]) == pytest.approx(errors[:2], abs=1e-4)
        assert candidate.metrics["bias"] == pytest.approx(errors[2], abs=6e-4)


@pytest.mark.parametrize("name", GROCERY)
def test_grocery_fits_and_holdout_errors(grocery, name):
    params, log_likelihood, mae, bias = GROCERY[name]
    candidate = try_candidate(name, grocery)
    assert candidate.fit.params == pytest.approx(params, abs=1e-3)
    assert candidate.fit.log_likelihood == pytest.approx(log_likelihood, abs=0.006)
    assert candidate.metrics["mae"] == pytest.approx(mae, abs=1e-4)
    assert candidate.metrics["bias"] == pytest.approx(bias, abs=6e-4)


@pytest.mark.parametrize(
    ("model", "errors"), [(clv.ParetoNBD(), [0.0476, 0.843, 0.187, 6.20]), (clv.BGNBD(), [0.0126, 0.378, 0.186, 0.705])]
)
def test_cdnow_standard_errors(cdnow, model, errors):
    assert list(model.fit(cdnow.calibration).standard_errors.values()) == pytest.approx(errors, rel=4e-3)


def test_three_cdnow_customers_and_the_total(cdnow):
    history = cdnow.calibration
    fit, spend = clv.ParetoNBD().fit(history), clv.GammaGamma().fit(history)
    table = clv.Valuation(purchases=fit, spend=spend, horizon_weeks=39).table(history).set_index("customer_id")
    three = table.assign(discounted=fit.discounted_purchases(history, 0.10)).loc[["0001", "0003", "0006"]]
    assert list(three["p_alive"]) == pytest.approx([0.8691, 0.2951, 0.7495], abs=1e-4)
    assert list(three["expected_purchases"]) == pytest.approx([1.4552, 0.1071, 3.7121], abs=1e-4)
    assert list(three["discounted"]) == pytest.approx([8.1725, 0.6013, 20.847], rel=1e-4)
    assert list(three["expected_order_value"]) == pytest.approx([24.654, 35.170, 71.465], abs=1e-3)
    assert list(three["clv"]) == pytest.approx([201.48, 21.15, 1489.85], abs=0.01)
    assert table["clv"].sum() == pytest.approx(327_631, rel=1e-5)
    assert table["p_alive"].sum() == pytest.approx(1052, abs=0.5)


@pytest.mark.parametrize("case", list(HARD_CASES.itertuples()), ids=HARD_CASES["case"])
def test_hard_cases(case):
    fit = clv.MODELS[case.model]().with_params(**json.loads(case.params))
    history = summary_of((case.frequency, case.recency, case.age))
    answers = [fit.log_likelihoods(history), fit.p_alive(history), fit.expected_purchases(history, case.horizon)]
    expected = [case.log_likelihood, case.p_alive, case.expected_purchases]
    assert [answer.item() for answer in answers] == pytest.approx(expected, rel=1e-8, abs=0)
