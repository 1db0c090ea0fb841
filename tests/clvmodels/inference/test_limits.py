"""Bases that break other libraries fit with no tuning, and a limit is named."""

import numpy as np
import pandas as pd
import pytest

import clvmodels as clv
from clvmodels.inference.axes import Axis, Limit
from clvmodels.inference.optimizer import maximize
from clvmodels.models.registry import candidate_names
from tests.simulated import simulate_world, summary_of


def shop(fit, customers=1500, seed=0):
    return clv.History.from_orders(
        clv.simulate(fit, customers=customers, start="2023-01-01", end="2024-12-31", seed=seed)
    )


BASES = {
    "near-daily buyers": lambda: shop(clv.BGNBD().with_params(r=20, alpha=1, a=0.1, b=40), customers=150),
    "99% one-time buyers": lambda: shop(clv.MBGNBD().with_params(r=1, alpha=8, a=0.5, b=0.006), customers=6000),
    "nobody drops out": lambda: shop(clv.NBD().with_params(r=2, alpha=10)),
    "one customer": lambda: summary_of((3, 20, 30)),
    "identical customers": lambda: summary_of(*[(10, 50, 50)] * 40),
    "one repeat purchase": lambda: summary_of((1, 1 / 7, 50), *[(0, 0, 50)] * 500),
}


@pytest.fixture(scope="module", params=BASES)
def base(request):
    return BASES[request.param]()


@pytest.mark.parametrize("name", candidate_names(()))
def test_awkward_bases_fit_at_least_as_well_as_the_nested_nbd(base, name):
    fit = clv.MODELS[name]().fit(base)
    assert fit.status in ("converged", "at_limit")
    assert fit.log_likelihood >= clv.NBD().fit(base).log_likelihood - 1e-3
    assert np.isfinite(fit.discounted_purchases(base, 0.10)).all()


@pytest.mark.parametrize("model", [clv.ParetoNBD(), clv.BGNBD(), clv.MBGNBD()])
def test_when_everyone_bought_on_the_last_day_the_limit_is_no_dropout(model):
    frequency = np.random.default_rng(0).negative_binomial(3, 0.2, 400) + 1
    history = clv.History.from_summary(pd.DataFrame({"frequency": frequency, "recency": 52, "age": 52}))
    fit, nbd = model.fit(history), clv.NBD().fit(history)
    assert (fit.status, fit.note) == ("at_limit", "no dropout")
    assert fit.params["r"] == pytest.approx(nbd.params["r"], rel=1e-4)
    assert fit.standard_errors["r"] == pytest.approx(nbd.standard_errors["r"], rel=1e-3)
    assert fit.summary()["standard_error"].isna().sum() == 2


def test_when_everyone_buys_alike_the_limit_is_the_poisson():
    fit = clv.NBD().fit(summary_of(*[(9, 45, 50), (11, 48, 50)] * 30))
    assert (fit.status, fit.note) == ("at_limit", "no heterogeneity in buying")
    assert fit.log_likelihood == pytest.approx(60 * (10 * np.log(0.2) - 10), abs=1e-4)


def test_standard_errors_match_the_spread_of_repeated_fits():
    truth = clv.BGNBD().with_params(r=0.6, alpha=4.0, a=0.8, b=3.0)
    fits = [clv.BGNBD().fit(simulate_world(truth, np.full(3000, 60.0), seed=seed).history) for seed in range(60)]
    spread = pd.DataFrame([dict(fit.params) for fit in fits]).std()
    stated = pd.DataFrame([dict(fit.standard_errors) for fit in fits]).mean()
    assert (spread / stated).between(0.72, 1.3).all()


def test_a_likelihood_that_cannot_be_computed_does_not_pass_for_converged():
    axis = Axis("x", {"x": 1}, Limit(1e-3, "low"), Limit(1e3, "high"))
    assert not maximize(lambda _: (np.nan, np.zeros(1)), ["x"], [axis], [np.ones(1)], size=10).converged
