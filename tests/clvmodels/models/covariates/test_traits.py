"""Traits, on every model that takes them."""

import numpy as np
import pandas as pd
import pytest

import clvmodels as clv
from tests.simulated import TRUE_PARAMS, simulate_world, true_fit

NAMES = [name for name, model in clv.MODELS.items() if "traits" in model.additions]
every_model = pytest.mark.parametrize("name", NAMES)


def scaled(name, buying, dropout):
    params, scale = dict(TRUE_PARAMS[name]), "beta" if "beta" in TRUE_PARAMS[name] else "b"
    params["alpha"], params[scale] = params["alpha"] / buying, params[scale] / dropout
    return clv.MODELS[name]().with_params(**params)


def two_kinds(name, count):
    """Members buy twice as often and leave at half the rate. Size makes no difference."""
    rng = np.random.default_rng(0)
    worlds = [simulate_world(scaled(name, by, 1 / by), np.full(count, 70.0), seed=by) for by in (1, 2)]
    frame = pd.concat([world.history.to_frame() for world in worlds], ignore_index=True)
    traits = pd.DataFrame(
        {
            "customer_id": frame.index,
            "tier": np.repeat(["basic", "member"], count),
            "size": rng.normal(170, 20, 2 * count),
        }
    )
    return clv.History.from_summary(frame), traits.sample(frac=1, random_state=1)


def answers(fit, history):
    table = clv.Valuation(purchases=fit).table(history).select_dtypes("number").dropna(axis=1)
    asked = [fit.log_likelihoods(history), fit.discounted_purchases(history, 0.1), fit.posterior_means(history)]
    return np.column_stack([table, *asked])


@pytest.mark.slow
@every_model
def test_effects_are_recovered(name):
    history, traits = two_kinds(name, 1200)
    model = clv.Adjusted(clv.MODELS[name](), buying="all", dropout="all")
    fit = model.fit(history.with_covariates(customers=traits))
    effects = fit.effects()
    assert list(effects.index.get_level_values("covariate")) == ["tier=member", "size"] * 2
    assert (abs(effects["effect"] - np.log([2, 1, 0.5, 1])) < 3.5 * effects["standard_error"]).all()
    assert fit.log_likelihood == pytest.approx(fit.log_likelihoods(history.with_covariates(customers=traits)).sum())


@pytest.mark.slow
@every_model
def test_each_customer_gets_the_plain_model_at_their_own_rates(name, tmp_path):
    history, traits = two_kinds(name, 60)
    history = history.with_covariates(customers=traits.assign(size=(traits["size"] - 170) / 20))
    model = clv.Adjusted(clv.MODELS[name](), buying="size", dropout="size").train(history).model
    none = model.with_params(**TRUE_PARAMS[name], **{"buying:size": 1.0, "dropout:size": 1.0})
    assert answers(none, history) == pytest.approx(answers(true_fit(name), history), rel=1e-9)

    clv.save(model.with_params(**TRUE_PARAMS[name], **{"buying:size": 1.5, "dropout:size": 0.6}), tmp_path / "fit")
    fit = clv.load(tmp_path / "fit")
    found, last, draws = answers(fit, history), fit.expected_last_purchase(history), fit.posterior_draws(history, 2000)
    for customer, size in traits.set_index("customer_id")["size"].head(3).items():
        own = scaled(name, 1.5 ** ((size - 170) / 20), 0.6 ** ((size - 170) / 20))
        alone = clv.History.from_summary(history.to_frame().loc[[customer]])
        assert found[customer] == pytest.approx(answers(own, alone)[0], rel=1e-6)
        assert last[customer] == pytest.approx(own.expected_last_purchase(alone).item())
        assert draws.loc[customer, "alive"].mean() == pytest.approx(own.p_alive(alone).item(), abs=0.04)


@pytest.fixture(scope="module")
def shop():
    return two_kinds("bg_nbd", 400)


def fit_on(history, traits, **options):
    return clv.Adjusted(clv.BGNBD(), buying="all", **options).train(history.with_covariates(customers=traits))


def test_a_ridge_shrinks_the_effects(shop):
    free, shrunk = (fit_on(*shop, ridge=ridge).effects()["effect"].iloc[0] for ridge in (0, 300))
    assert 0 < shrunk < 0.6 * free


def test_useless_columns_and_missing_customers_are_named_and_change_nothing_else(shop):
    history, traits = shop
    traits = traits.iloc[25:]
    fit = fit_on(history, traits.assign(one=1, twice=2 * traits["size"], email=traits["customer_id"].astype("str")))
    said = " ".join(fit.warnings)
    assert all(
        words in said for words in ('"one" is left', '"twice" is left', '"email" is left', "25 customers have no")
    )
    assert fit.params == pytest.approx(fit_on(history, traits).params)


def test_an_unseen_category_counts_as_average(shop):
    history, traits = shop
    fit = fit_on(history, traits[["customer_id", "tier"]])
    new = clv.History.from_summary(pd.DataFrame({"frequency": 0, "recency": 0, "age": 0}, index=list("abcd")))
    new = new.with_covariates(customers=pd.DataFrame({"customer_id": list("abc"), "tier": ["basic", "gold", "member"]}))
    basic, unseen, member, missing = fit.posterior_means(new)["purchase_rate"]
    assert unseen == missing == pytest.approx(np.sqrt(basic * member))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda traits: pd.concat([traits, traits.head(1)]), "more than one row"),
        (lambda traits: traits.assign(customer_id="x" + traits["customer_id"].astype("str")), "leading zeros"),
        (lambda traits: traits.drop(columns="customer_id"), "no column customer_id"),
        (lambda traits: traits.assign(size=np.inf), "infinite"),
    ],
)
def test_traits_that_cannot_be_joined_are_refused(shop, change, message):
    with pytest.raises(clv.DataError, match=message):
        fit_on(shop[0], change(shop[1]))


def test_scoring_without_the_traits_is_refused(shop):
    with pytest.raises(clv.DataError, match="--customers"):
        fit_on(*shop).p_alive(shop[0])
    with pytest.raises(clv.DataError, match='Did you mean "tier"'):
        fit_on(*shop, dropout=["teir"])
    with pytest.raises(ValueError, match="pareto_nbd"):
        clv.Adjusted(clv.PDO(), buying="all")


def test_traits_on_spend():
    rng, count = np.random.default_rng(2), 4000
    trade, x = rng.random(count) < 0.3, rng.poisson(1.5, count)
    worth = np.where(trade, 3.0, 1.0) / rng.gamma(4, 1 / 20, count)
    summary = pd.DataFrame(
        {"frequency": x, "recency": x, "age": 52, "order_value": rng.gamma(6 * x) * worth / x.clip(1)}
    )
    traits = pd.DataFrame({"customer_id": range(count), "trade": trade})
    history = clv.History.from_summary(summary).with_covariates(customers=traits)
    fit = clv.GammaGamma(traits="all").fit(history)
    ((effect, error),) = fit.effects()[["effect", "standard_error"]].to_numpy()
    assert abs(effect - np.log(3)) < 3 * error < 0.15
    unknown = fit.expected_order_value(history)[x == 0].groupby(trade[x == 0]).mean()
    assert list(unknown) == pytest.approx([40, 120], rel=0.06)
