"""The sampler, and the Bayesian models against simulation, BTYDplus and an independent maximum of Abe's likelihood."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import clvmodels as clv
from clvmodels.inference import sampler
from clvmodels.inference.diagnostics import effective_draws, r_hat
from clvmodels.selection.rule import select
from tests.candidates import try_candidate
from tests.simulated import BAYESIAN, TRUE_PARAMS, simulate_world, summary_of, true_fit, world_of

pytestmark = pytest.mark.slow


def test_the_diagnostics_know_slow_chains_and_chains_that_disagree():
    noise = np.random.default_rng(0).normal(size=(4, 5000))
    assert effective_draws(signal.lfilter([1], [1, -0.8], noise)) == pytest.approx(20_000 * 0.2 / 1.8, rel=0.15)
    assert r_hat(noise) < 1.005
    assert r_hat(noise + np.array([[0], [0], [0], [1]])) > 1.05 < r_hat(noise * np.array([[1], [1], [1], [3]]))


def test_the_sampler_draws_from_a_skewed_and_correlated_density():
    """The logarithm of a Gamma(2) variable, and that plus noise."""
    draws = sampler.sample(lambda p: 2 * p[0] - np.exp(p[0]) - 8 * (p[1] - p[0]) ** 2, np.zeros(2), 1, 4, 4000, 0)
    levels = np.array([0.025, 0.5, 0.975])
    below = (draws[..., :1] < stats.loggamma.ppf(levels, 2)).mean(axis=(0, 1))
    assert (abs(below - levels) < 4 * np.sqrt(levels * (1 - levels) / 4000)).all()
    assert np.diff(draws).std() == pytest.approx(0.25, rel=0.04)


@pytest.mark.parametrize(("name", "customers"), [("pareto_nbd_hb", 3000), ("abe", 1500), ("pareto_ggg", 500)])
def test_parameters_are_recovered(name, customers):
    ages = np.full(customers, 80.0)
    summary = clv.MODELS[name]().fit(simulate_world(true_fit(name), ages, seed=4).history).summary()
    assert (abs(summary["median"] - pd.Series(TRUE_PARAMS[name])) < 3 * summary["standard_error"]).all()
    assert (summary["r_hat"] <= 1.05).all()
    assert (summary["effective_draws"] >= 200).all()
    if name == "abe":
        assert summary.loc["correlation", "high"] < 0


def test_abe_on_cdnow(cdnow):
    fit = clv.Abe().fit(cdnow.calibration)
    assert [fit.params["buying_mean"], fit.params["dropout_mean"]] == pytest.approx([-3.48, -3.61], abs=0.2)
    assert fit.summary().loc["correlation", "low"] < 0 < fit.summary().loc["correlation", "high"]
    assert fit.log_likelihood == pytest.approx(-9573.4, abs=0.3)
    assert clv.evaluate(fit, cdnow)["rmse"] <= 1.63
    ages = cdnow.calibration.to_frame()["age"].value_counts()
    assert np.average(fit.new_customer_purchases(ages.index), weights=ages) == pytest.approx(1.04, rel=0.05)


def test_pareto_ggg_on_the_grocery_data(grocery):
    fit = clv.ParetoGGG().fit(grocery.calibration)
    medians = {"t": 1.7, "gamma": 0.38, "r": 0.94, "alpha": 5.2, "s": 0.42, "beta": 4.2}
    assert fit.summary()["median"].to_dict() == pytest.approx(medians, rel=0.1)
    assert (fit.expected_purchases(grocery.calibration, 52) - grocery.purchases).abs().mean() <= 1.40


def test_with_one_regularity_of_one_pareto_ggg_is_pareto_nbd():
    history, params = summary_of((0, 0, 0), (0, 0, 30), (3, 20, 30), (40, 60, 61)), TRUE_PARAMS["pareto_nbd"]
    history = clv.History.from_summary(history.to_frame().assign(log_gaps=[0, 0, 4.0, 0.0]))
    fits = clv.ParetoGGG().with_params(t=1e7, gamma=1e7, **params), true_fit("pareto_nbd")
    for ask in (
        lambda fit: fit.log_likelihoods(history),
        lambda fit: fit.discounted_purchases(history, 0.1),
        lambda fit: fit.expected_purchases(history, 52),
        lambda fit: fit.expected_wait(history, 52),
        lambda fit: fit.expected_last_purchase(history),
        lambda fit: fit.purchase_distribution(history, 26, 5),
    ):
        np.testing.assert_allclose(ask(fits[0]), ask(fits[1]), rtol=2e-3, atol=2e-4)


def test_abe_with_traits_and_spend_recovers_them_and_values_by_the_joint_posterior(tmp_path):
    rng, count = np.random.default_rng(7), 800
    club = rng.random(count) < 0.5
    covariance = [[0.6, 0, 0.3], [0, 1, 0], [0.3, 0, 0.3]]
    logs = rng.multivariate_normal([-2.2, -4.5, 3.0], covariance, count) + np.outer(club, [0.5, 0, 0.3])
    active = np.minimum(rng.exponential(np.exp(-logs[:, 1])), 104)
    customer = np.repeat(np.arange(count), 1 + rng.poisson(np.exp(logs[:, 0]) * active))
    days = (np.diff(customer, prepend=-1) == 0) * np.ceil(7 * rng.random(len(customer)) * active[customer])
    orders = pd.DataFrame({"customer_id": customer, "date": np.datetime64("2022-01-01") + days.astype(int)})
    orders = orders.drop_duplicates().assign(amount=lambda o: rng.lognormal(logs[o["customer_id"], 2], 0.5))
    traits = pd.DataFrame({"customer_id": range(count), "club": club})
    split = clv.History.from_orders(orders).with_covariates(customers=traits).split(52)

    clv.save(clv.Abe(traits="all", spend=True).fit(split.calibration), tmp_path / "fit.json")
    fit = clv.load(tmp_path / "fit.json")
    effects, summary = fit.effects(), fit.summary()
    assert (abs(effects["effect"] - [0.5, 0, 0.3]) < 3 * effects["standard_error"]).all()
    for name, truth in (("buying_spend_correlation", 0.707), ("order_variance", 0.25), ("spend_mean", 3.0)):
        assert abs(summary.loc[name, "estimate"] - truth) < 3 * summary.loc[name, "standard_error"]
    table = clv.Valuation(purchases=fit).table(split.calibration)
    errors = split.revenue.to_numpy() - table["expected_revenue"]
    assert abs(errors.mean()) < 3 * errors.sem()
    assert (
        (table["revenue_low"] <= split.revenue.to_numpy()).mean()
        > 0.85
        < (table["revenue_high"] >= split.revenue.to_numpy()).mean()
    )
    # Those who have not come back buy seldom, and so are known to spend less.
    idle = table.query("frequency == 0")["expected_order_value"]
    assert idle.max() < np.exp(3.3 + 0.55 / 2)


def test_a_firm_prior_holds_a_parameter_and_the_seed_repeats_a_fit():
    history = world_of("pareto_nbd", customers=300).history
    model = clv.ParetoNBDHB(priors={"s": (np.log(3), 0.01)})
    assert model.fit(history).params["s"] == pytest.approx(3, rel=0.03)
    assert model.fit(history) == model.fit(history)
    with pytest.raises(ValueError, match="no parameter z"):
        clv.ParetoNBDHB(priors={"z": (0, 1)}).fit(history)


def test_a_large_base_is_fitted_on_a_stated_sample_and_judged_whole():
    history = world_of("pareto_nbd").history
    fit = clv.ParetoNBDHB(sample=500, seed=3).fit(history)
    assert fit.note == "fitted on a sample of 500 customers, with the seed 3"
    assert fit.log_likelihood == pytest.approx(fit.log_likelihoods(history).sum())


@pytest.mark.parametrize("name", BAYESIAN)
def test_the_priors_give_a_posterior_where_the_data_say_almost_nothing(name):
    history = summary_of((1, 1, 50), *[(0, 0, 50)] * 20)
    fit = clv.MODELS[name]().fit(history)
    assert fit.status == "converged"
    assert np.isfinite(fit.discounted_purchases(history, 0.1)).all()


def test_a_fit_that_has_not_converged_is_not_selected(grocery, monkeypatch):
    monkeypatch.setattr(sampler, "_MOST_STEPS", 50)
    stopped = try_candidate("pareto_nbd_hb", grocery, models=[clv.ParetoNBDHB(chains=2)])
    assert stopped.status == "failed"
    assert "R-hat" in stopped.note
    assert select([stopped, try_candidate("nbd", grocery)]).winner.name == "nbd"


def test_pareto_ggg_finds_that_a_fast_buyer_silent_for_years_has_left():
    fit = clv.ParetoGGG().with_params(t=1, gamma=1, r=3000, alpha=1, s=1, beta=1)
    history = clv.History.from_summary(
        pd.DataFrame({"frequency": [249], "recency": [167.5], "age": [1043.5], "log_gaps": [-222.6]})
    )
    means, draws = fit.posterior_means(history).iloc[0], fit.posterior_draws(history, 2000).mean()
    assert fit.p_alive(history).item() < 1e-9
    assert means.tolist() == pytest.approx(draws[means.index].tolist(), rel=0.1)
