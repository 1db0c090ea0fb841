import numpy as np
import pandas as pd
import pytest

import clvmodels as clv
from clvmodels.models.spend.weighted_mean_filter import Orders, Weights, run_filter
from clvmodels.selection.search_space import SearchSpace
from clvmodels.selection.spend_choice import choose_spend
from tests.simulated import true_fit

BUYING = clv.ParetoNBD().with_params(r=2, alpha=12, s=1, beta=100)


def shop(seed=0):
    spend = clv.GammaGamma().with_params(p=6, q=4, gamma=20)
    return clv.simulate(BUYING, spend, customers=2500, start="2023-01-01", end="2025-12-31", seed=seed)


def values(fit, *customers):
    rows = [(index, date, amount) for index, own in enumerate(customers) for date, amount in own.items()]
    orders = pd.DataFrame(rows, columns=["customer_id", "date", "amount"])
    return fit.expected_order_value(clv.History.from_orders(orders, end="2025-12-31")).tolist()


@pytest.fixture(scope="module")
def fit():
    return clv.WeightedMean().fit(clv.History.from_orders(shop()))


def test_the_filter_is_the_weighted_mean_that_is_described():
    orders = Orders(np.array([0, 4]), np.array([-2.0, -1.0, -0.5, 0.0]), np.array([10.0, 30.0, 0.0, 90.0]))
    before, after = run_filter(Weights(20, 0.5, 2, 0.5, 2, 10), orders)
    # At today's prices the orders are 40, 60 and 90. The weight fades from 2 to 1, gains 1, and fades to 1 again.
    assert before.mean.tolist() == pytest.approx([0, 20 * (40 / 10) ** 0.5 / 2, 0, (40 + 60) / 2])
    assert (after.mean[0], after.weight[0]) == pytest.approx(((50 + 90) / 2, 2))


def test_a_first_order_counts(fit):
    """Under the true model, a first order of z means orders of (20 + z) · 6 / 9."""
    found = values(fit, {"2025-12-01": 20}, {"2025-12-01": 40}, {"2025-12-01": 100})
    assert found == pytest.approx([(20 + first) * 6 / 9 for first in (20, 40, 100)], rel=0.12)


def test_on_gamma_gammas_own_shop_it_is_as_good_and_its_intervals_hold():
    split = clv.History.from_orders(shop()).split(52)
    own, classic = (
        clv.evaluate(BUYING, split, m.fit(split.calibration)) for m in (clv.WeightedMean(), clv.GammaGamma())
    )
    assert own["revenue_mae"] < classic["revenue_mae"]
    assert own["revenue_coverage"] == pytest.approx(classic["revenue_coverage"], abs=0.02)
    assert own["revenue_bias"] == pytest.approx(classic["revenue_bias"], abs=0.03)


def test_it_follows_prices():
    orders = shop()
    orders["amount"] *= 1.1 ** ((orders["date"] - orders["date"].max()).dt.days / 365.25)
    fit = clv.WeightedMean().fit(clv.History.from_orders(orders))
    assert fit.params["prices"] == pytest.approx(1.1, abs=0.02)
    assert fit.params["new_mean"] == pytest.approx(6 * 20 / 3, rel=0.06)


def test_it_forgets_old_amounts_where_customers_change():
    orders, rng = shop(), np.random.default_rng(1)
    years = orders.groupby("customer_id")["date"].diff().dt.days.fillna(0) / 365.25
    orders["amount"] *= np.exp(
        (rng.normal(-0.1 * years, 0.5 * years**0.5) + 0 * years).groupby(orders["customer_id"]).cumsum()
    )
    fit = clv.WeightedMean().fit(clv.History.from_orders(orders))
    dates = ["2023-01-01", "2023-02-01", "2023-03-01", "2025-11-01", "2025-12-01"]
    risen, fallen = values(
        fit, *(dict(zip(dates, own, strict=True)) for own in ([40, 30, 30, 90, 90], [40, 90, 90, 30, 30]))
    )
    assert risen > 1.5 * fallen


def test_one_huge_order_moves_neither_the_shop_nor_its_buyer_far(fit):
    orders = shop()
    buyer = orders["customer_id"].value_counts().index[40]
    orders.loc[orders.index[orders["customer_id"] == buyer][-1], "amount"] = 1e6
    history = clv.History.from_orders(orders)
    before = fit.expected_order_value(clv.History.from_orders(shop()))
    ratio = clv.WeightedMean().fit(history).expected_order_value(history) / before
    assert ratio.drop(buyer).between(0.97, 1.03).all()
    assert ratio[buyer] < 5


def test_one_price_for_everything_is_forecast_exactly():
    history = clv.History.from_orders(shop().assign(amount=25.0).drop_duplicates())
    table = clv.Valuation(purchases=BUYING, spend=clv.WeightedMean().fit(history)).table(history)
    assert table["expected_order_value"].tolist() == pytest.approx([25] * len(table), rel=1e-3)
    assert table["revenue_high"].tolist() == pytest.approx((25 * table["purchases_high"]).tolist(), rel=0.05)


def test_free_orders_lower_the_value_by_their_share(fit):
    orders = shop()
    orders.loc[orders.index % 4 == 0, "amount"] = 0.0
    history = clv.History.from_orders(orders)
    mean = clv.WeightedMean().fit(history).expected_order_value(history).mean()
    assert mean == pytest.approx(0.75 * 40, rel=0.05)


def test_a_saved_fit_gives_the_same_values(fit, tmp_path):
    clv.save(fit, tmp_path / "spend.json")
    own = {"2024-01-01": 10, "2025-01-01": 70}
    assert values(clv.load(tmp_path / "spend.json"), own) == values(fit, own)


def test_gamma_gamma_wins_the_holdout_where_it_is_clearly_better():
    orders = clv.simulate(true_fit("nbd"), customers=3000, start="2025-01-01", end="2025-12-31")
    split = clv.History.from_orders(orders.assign(amount=1.0)).split(26)
    assert choose_spend(SearchSpace(), clv.History.from_orders(shop()).split(26)).name == "weighted_mean"
    # First orders tell all until the holdout begins, and nothing after it.
    size = 10.0 + 90 * (orders["customer_id"].str[-1].astype(int) % 2)
    amount = size.where(orders["date"] <= split.calibration.end, 55.0) * np.random.default_rng(0).gamma(
        20, 0.05, len(size)
    )
    choice = choose_spend(SearchSpace(), clv.History.from_orders(orders.assign(amount=amount)).split(26))
    assert choice.name == "gamma_gamma"
    assert choice.errors["gamma_gamma"] < choice.errors["weighted_mean"]


def test_periods_are_refused():
    with pytest.raises(clv.DataError, match="use GammaGamma"):
        clv.WeightedMean().fit(clv.History.from_orders(shop()).in_periods("month"))
