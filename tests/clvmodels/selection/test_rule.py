import math
from types import SimpleNamespace

import numpy as np
import pytest

import clvmodels as clv
from clvmodels.evaluation.baselines import baselines
from clvmodels.evaluation.result import Result
from clvmodels.models.registry import candidate_names
from clvmodels.selection.leaderboard import leaderboard
from clvmodels.selection.procedure import compete, refit
from clvmodels.selection.rule import select
from clvmodels.selection.search_space import SearchSpace
from tests.candidates import try_candidate
from tests.public_data import cdnow_orders

ERRORS = np.random.default_rng(0).exponential(size=2000)


def entrant(name, bic, squared_errors=ERRORS, **metrics):
    metrics["rmse"] = math.sqrt(squared_errors.mean())
    return Result(name, "converged", "", SimpleNamespace(bic=bic, aic=-bic, model=clv.NBD()), metrics, squared_errors)


def test_the_lowest_bic_keeps_the_lead_against_a_sure_gain_below_one_percent():
    assert select([entrant("rival", 20, ERRORS * 0.995), entrant("leader", 10)]).winner.name == "leader"


def test_the_lowest_bic_keeps_the_lead_against_a_large_gain_from_one_customer():
    unlucky = np.append(ERRORS[1:], 500.0)
    assert (
        select([entrant("leader", 10, unlucky), entrant("rival", 20, np.append(ERRORS[1:], 0))]).winner.name == "leader"
    )


def test_the_best_of_the_clearly_better_rivals_wins():
    selection = select([entrant("leader", 10), entrant("good", 20, ERRORS * 0.98), entrant("best", 30, ERRORS * 0.9)])
    assert selection.winner.name == "best"
    assert "leader has the lowest BIC" in selection.reason
    assert "10.0% lower" in selection.reason


@pytest.mark.parametrize(
    ("rule", "winner"), [("bic", "a"), ("aic", "c"), ("holdout", "b"), ("mae", "a"), ("bias", "c")]
)
def test_other_rules_follow_their_metric(rule, winner):
    field = [
        entrant("a", 1, mae=1, bias=-0.5),
        entrant("b", 2, ERRORS * 0.999, mae=2, bias=0.2),
        entrant("c", 3, mae=3, bias=-0.1),
    ]
    assert select(field, rule).winner.name == winner


def test_a_failure_is_a_row_with_its_reason_and_stops_nobody(monkeypatch):
    # A history keeps the fits made on it, so the shared one may already hold a sound bg_nbd.
    cdnow = clv.History.from_orders(cdnow_orders()).split(weeks=39)
    monkeypatch.setattr(clv.BGNBD, "starts", lambda *_: 1 / 0)
    field = [try_candidate(name, cdnow) for name in ("bg_nbd", "nbd", "pareto_nbd")]
    board = leaderboard(field, select(field), cdnow).set_index("model")
    assert board.index[board["selected"]].tolist() == ["pareto_nbd"]
    assert board.loc["bg_nbd", ["status", "note"]].tolist() == ["failed", "ZeroDivisionError: division by zero"]
    assert board.loc["pareto_nbd", "bic"] == pytest.approx(2 * 9594.98 + 4 * math.log(2357), abs=0.02)
    with pytest.raises(clv.DataError, match=r"(?s)No model could be fitted.*bg_nbd: ZeroDivisionError"):
        select(field[:1])


def test_the_winner_is_refitted_on_what_it_is_given(cdnow, grocery):
    space = SearchSpace(models=["pareto_nbd"])
    fit, _, _ = refit(space, compete(space, cdnow).winner, grocery.calibration)
    assert fit.log_likelihood == pytest.approx(-15782.39, abs=0.01)


def test_a_misspelt_model_gets_a_suggestion():
    assert candidate_names(["bg_nbd", "nbd", "bg_nbd"]) == ("bg_nbd", "nbd")
    assert candidate_names(["all"]) == tuple(name for name, model in clv.MODELS.items() if not model.discrete)
    with pytest.raises(ValueError, match='Did you mean "pareto_nbd"'):
        candidate_names(["Pareto-NBD"])


def test_scores_are_minimized_but_auc_is_maximized():
    field = [entrant("a", 1, log_score=2, brier=0.1, auc=0.6), entrant("b", 2, log_score=1, brier=0.2, auc=0.7)]
    assert [select(field, rule).winner.name for rule in ("log_score", "brier", "auc")] == ["b", "a", "b"]
    with pytest.raises(clv.DataError, match="without a spend model"):
        select(field, "revenue_mae")


def test_likelihoods_of_periods_and_of_days_are_never_ranked_together():
    field = [entrant("days", 2), entrant("periods", 1, ERRORS * 2)]
    field[1].fit.model = SimpleNamespace(discrete=True)
    for rule in ("guarded", "bic", "aic"):
        with pytest.raises(ValueError, match="cannot be ranked"):
            select(field, rule)
    assert select(field, "holdout").winner.name == "days"


def test_baselines_close_the_leaderboard_and_never_win(cdnow):
    field = [try_candidate("nbd", cdnow)]
    board = leaderboard(field, select(field), cdnow).set_index("model")
    assert board["status"].to_dict() == {
        "nbd": "converged",
        **dict.fromkeys(("zero", "past_rate", "hiatus"), "baseline"),
    }
    assert board.loc["nbd", "mae"] > board.loc["zero", "mae"] == pytest.approx(1882 / 2357)
    assert select([*baselines(cdnow), *field], "mae").winner.name == "nbd"


@pytest.mark.parametrize(
    ("rule", "bic", "errors", "winner"),
    [
        ("guarded", 91, 1.0, "old+season"),
        ("guarded", 89, 1.0, "new"),
        ("guarded", 101, 0.98, "new"),
        ("guarded", 99, 0.995, "old+season"),
        # Too small a lead for the incumbent to come in on, but enough to stay on.
        ("guarded", 50, 1.007, "old+season"),
        ("guarded", 50, 1.003, "new"),
        ("bic", 91, 0.5, "old+season"),
        ("bic", 89, 2.0, "new"),
        ("holdout", 0, 0.995, "old+season"),
        ("holdout", 200, 0.98, "new"),
    ],
)
def test_the_incumbent_stays_unless_beaten_by_a_margin(rule, bic, errors, winner):
    field = [entrant("old+season", 100), entrant("new", bic, ERRORS * errors)]
    assert select(field, rule).winner.name == "new"
    selection = select(field, rule, incumbent=field[0])
    assert selection.winner.name == winner
    assert "old+season" in selection.reason


@pytest.mark.parametrize("incumbent", ["absent", "broken"])
def test_an_incumbent_that_was_not_fitted_has_no_say(incumbent):
    field = [entrant("a", 2), entrant("b", 1), Result("broken", "failed", "no fit")]
    assert select(field, incumbent={result.name: result for result in field}.get(incumbent)).winner.name == "b"


def test_a_much_worse_bic_never_unseats_the_incumbent():
    """The rival wins on the holdout against the BIC leader, but is no better there than the incumbent."""
    field = [entrant("leader", 10), entrant("incumbent", 20, ERRORS * 0.9), entrant("rival", 500, ERRORS * 0.899)]
    assert select(field).winner.name == "rival"
    assert select(field, incumbent=field[1]).winner.name == "incumbent"
