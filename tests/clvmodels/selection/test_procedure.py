import numpy as np
import pandas as pd
import pytest

import clvmodels as clv
from clvmodels.selection.backtest import backtest
from clvmodels.selection.candidate import Candidate
from clvmodels.selection.procedure import compete
from clvmodels.selection.search_space import SearchSpace
from tests.clvmodels.selection.recent_rate import RecentRate
from tests.public_data import cdnow_orders


@pytest.fixture(scope="module")
def history():
    return clv.History.from_orders(cdnow_orders())


def test_a_model_with_no_likelihood_is_evaluated_selected_and_tabled(history):
    choice = clv.select_model(history, ["nbd", RecentRate()], holdout_weeks=39)
    board = choice.leaderboard.set_index("model")
    assert choice.purchases.name == "recent_rate"
    assert np.isnan(board.loc["recent_rate", "bic"])
    assert board.loc["recent_rate", "rmse"] < board.loc["nbd", "rmse"]
    assert board.loc["recent_rate", ["log_score", "wait_mae", "revenue_coverage"]].notna().all()

    table = clv.Valuation(purchases=choice.purchases, spend=choice.spend, horizon_weeks=10).table(history)
    summary = history.to_frame()
    alive = np.exp((summary["recency"] - summary["age"]).to_numpy() / 52)
    rate = ((summary["frequency"] + 0.4) / (summary["age"] + 12)).to_numpy()
    assert table["expected_purchases"].to_numpy() == pytest.approx(alive * rate * 10)
    assert table["p_purchase"].to_numpy() == pytest.approx(alive * (1 - np.exp(-rate * 10)))
    wait = (1 - alive) * 10 + alive * (1 - np.exp(-rate * 10)) / rate
    assert table["expected_wait_days"].to_numpy() == pytest.approx(7 * wait)
    due = table["next_purchase_date"].notna().to_numpy()
    median = np.ceil(-7 * np.log(1 - 0.5 / alive[due]) / rate[due])
    assert (table["next_purchase_date"] - table["as_of"]).dt.days[due].tolist() == median.tolist()
    assert table.drop(columns="next_purchase_date").notna().all(axis=None)


def test_a_model_with_no_likelihood_wins_alone_and_says_what_it_lacks(history):
    fit = clv.select_model(history, [RecentRate()]).purchases
    with pytest.raises(ValueError, match="needs a model with a likelihood, which recent_rate lacks"):
        fit.log_likelihoods(history)


def test_a_label_is_parsed_back_into_its_candidate():
    models = SearchSpace().known_models
    candidate = Candidate(clv.MBGCNBD()).plus("season", "trend")
    assert candidate.label == "mbg_cnbd+trend+season"
    assert Candidate.parse("mbg_cnbd+trend+season", models) == candidate
    assert Candidate.parse("retired+season", models) is None


@pytest.mark.parametrize("rule", ["revenue_mae", "revenue_rmse"])
def test_a_backtest_can_choose_by_revenue(history, rule):
    table = backtest(history, ["1998-03-31"], 13, SearchSpace(models=["nbd", "pareto_nbd"], rule=rule))
    assert table.set_index("forecast").loc["pipeline", "model"] == "pareto_nbd"


def test_a_seasonal_incumbent_competes_though_its_plain_model_fails(monkeypatch):
    orders = cdnow_orders()
    split, train = clv.History.from_orders(orders).split(pd.Timestamp("1998-03-31")), clv.BGNBD.train

    def only_on_a_seasonal_clock(model, history):
        if history.is_dated:
            raise clv.DataError("told to fail")
        return train(model, history)

    monkeypatch.setattr(clv.BGNBD, "train", only_on_a_seasonal_clock)
    found = compete(SearchSpace(models=["bg_nbd", "nbd"], season="on"), split, incumbent="bg_nbd+season")
    statuses = {result.name: result.status for result in found.results}
    assert (statuses["bg_nbd"], statuses["bg_nbd+season"]) == ("failed", "converged")
    assert found.winner.candidate.label == "bg_nbd+season"
