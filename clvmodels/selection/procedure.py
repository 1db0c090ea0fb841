"""The one way in which models are chosen. The flow, the backtest and a notebook differ only in how they run the fits.

Candidates come in rounds, so that the costly additions are tried on the best family only. First come the plain models.
Then the best gets each addition that the data allow, and last, all of those that helped.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from clvmodels.data.errors import DataError
from clvmodels.data.history import History, Split
from clvmodels.evaluation.result import Result
from clvmodels.forecast.abilities import COHORTS, REGIMES, SEASON, TRAITS, TREND
from clvmodels.forecast.model import PurchaseFit, PurchaseModel
from clvmodels.forecast.season_fitting import has_seasons
from clvmodels.forecast.spend import SpendFit
from clvmodels.selection.candidate import Candidate
from clvmodels.selection.leaderboard import leaderboard
from clvmodels.selection.rule import Selection, select
from clvmodels.selection.search_space import SearchSpace
from clvmodels.selection.trials import fit_spend, try_model, try_spend

# Runs each named job on the split, and gives their results in order. Jobs and results can be pickled.
Runner = Callable[[Mapping[str, Callable[[Split], Any]]], Iterable[Any]]


@dataclass(frozen=True)
class Winner:
    """All that a refit needs. `model` is as it was fitted on the calibration period."""

    candidate: Candidate
    model: PurchaseModel
    reason: str
    season_tested: bool


@dataclass(frozen=True, eq=False)
class Competition:
    results: Sequence[Result]
    selection: Selection
    winner: Winner
    warnings: Sequence[str]


@dataclass(frozen=True, eq=False)
class Choice:
    """The models that `select_model` chose, and the evidence for the choice.

    Attributes
    ----------
    purchases : PurchaseFit
        The winning purchase model, fitted again on all the data.
    spend : SpendFit or None
        The spend model, fitted on all the data. It is None if the history has no amounts.
    reason : str
        Why that model won, in a sentence.
    leaderboard : pandas.DataFrame
        A row for each candidate and each naive baseline, with its fit to the calibration period and the metrics of
        `evaluate`. The column `selected` marks the winner.

    Examples
    --------
    >>> choice = clv.select_model(shop, ["nbd"])
    >>> valuation = clv.Valuation(purchases=choice.purchases, spend=choice.spend)
    """

    purchases: PurchaseFit
    spend: SpendFit | None
    reason: str
    leaderboard: pd.DataFrame


def select_model(
    history: History,
    models: Sequence[str | PurchaseModel] = (),
    *,
    rule: str = "guarded",
    holdout_weeks: float | None = None,
) -> Choice:
    """Try several purchase models and choose one, as `clv run` does.

    Each candidate is fitted on the earlier part of the history and tested on the rest. The winner is then fitted again
    on all of it.

    Parameters
    ----------
    history : History
        A history made from orders. If it counts in periods, so do the candidates.
    models : sequence of str or of models, optional
        The candidates, as names from `MODELS` or as models with options, such as `BGCNBD(k=2)`. By default the usual
        models are tried, and then the best with a season and cohorts where the data allow. `["all"]` adds the slow
        ones.
    rule : str, default "guarded"
        With "guarded", the lowest BIC wins unless a rival is clearly better on the holdout. With "holdout", the lowest
        RMSE on the holdout wins. A single measure, such as "bic", "aic", "mae" or "log_score", may be named too.
    holdout_weeks : float, optional
        The weeks to test on: by default a quarter of the span, and at most 52.

    Returns
    -------
    Choice
        The fitted models, the reason for the choice, and the leaderboard.

    Raises
    ------
    DataError
        If the history cannot be split, or no model can be fitted.

    Examples
    --------
    >>> clv.select_model(shop, ["nbd"], holdout_weeks=13).reason
    'nbd was the only candidate.'
    """
    return choose(SearchSpace(models=models, rule=rule, period=history.period), history, holdout_weeks)


def choose(space: SearchSpace, history: History, holdout_weeks: float | None = None) -> Choice:
    """The whole selection, one fit after another."""
    space.check(history)
    split = history.split(holdout_weeks)
    found = compete(space, split)
    return Choice(*refit(space, found.winner, history), leaderboard(found.results, found.selection, split))


def compete(
    space: SearchSpace,
    split: Split,
    run: Runner | None = None,
    incumbent: str | None = None,
    report: Callable[[Result], None] = lambda result: None,
) -> Competition:
    """`incumbent` is the label of the model in use. `report` is told of each result as it comes.

    Without `run`, the fits are made one after another.
    """
    run_all: Runner = run or (lambda jobs: (job(split) for job in jobs.values()))
    history, results = split.calibration, dict[Candidate, Result]()
    ((spend, warnings),) = run_all({"fit spend": partial(try_spend, space)})

    def attempt(candidates: Iterable[Candidate]) -> None:
        fresh = [candidate for candidate in dict.fromkeys(candidates) if candidate not in results]
        jobs = {f"fit {c.label}": partial(try_model, c.label, space.model(c, history), spend=spend) for c in fresh}
        for candidate, result in zip(fresh, run_all(jobs), strict=True):
            report(results.setdefault(candidate, result))

    def best(among: Mapping[Candidate, Result], holder: Candidate | None = None) -> tuple[Candidate, Selection]:
        selection = select(list(among.values()), space.rule, among.get(holder) if holder else None, history.weights)
        return next(candidate for candidate, result in among.items() if result is selection.winner), selection

    attempt(space.first_round(history))
    holder = Candidate.parse(incumbent, space.known_models) if incumbent else None
    holder = holder and space.feasible(holder, history)
    singles = [best(able)[0].plus(addition) for addition, able in _takers(space, results, history).items()]
    attempt([*singles, *([holder] if holder and holder.plain in results else [])])
    attempt(_combined(results))
    seasonal = {c: result for c, result in results.items() if SEASON in c.additions and result.usable}
    candidate, selection = best(seasonal if space.season == "on" and seasonal else results, holder)
    assert selection.winner.fit is not None
    winner = Winner(candidate, selection.winner.fit.model, selection.reason, has_seasons(history))
    return Competition(list(results.values()), selection, winner, warnings)


def refit(space: SearchSpace, winner: Winner, history: History) -> tuple[PurchaseFit, SpendFit | None, str]:
    """The purchase and spend models fitted on all the data, and the reason for the choice.

    A log may be long enough for a season only with its holdout. BIC on all the data then decides on it alone.
    """
    fit, reason, candidate = winner.model.train(history), winner.reason, winner.candidate
    if fit.status == "failed":
        raise DataError(f"{candidate.label} won, but failed on all the data: {fit.note}. Leave it out of the models.")
    if not winner.season_tested and SEASON in candidate.model.additions and SEASON in space.additions(history):
        seasonal = space.model(candidate.plus(SEASON), history).train(history)
        if seasonal.status != "failed" and (seasonal.bic < fit.bic or space.season == "on"):
            why = "as the settings ask" if space.season == "on" else "as it lowers the BIC on all the data"
            fit, reason = (
                seasonal,
                f"{reason.removesuffix('.')}; a season was then added, untested on a holdout, {why}.",
            )
    return fit, fit_spend(space, history) if history.has_amounts else None, reason


def _takers(
    space: SearchSpace, results: Mapping[Candidate, Result], history: History
) -> dict[str, dict[Candidate, Result]]:
    """For each addition that is worth trying, the plain models that can take it."""
    plain = {candidate: result for candidate, result in results.items() if result.usable and not candidate.additions}
    takers = {add: {c: r for c, r in plain.items() if add in c.model.additions} for add in space.additions(history)}
    unused = any(not takers[addition] for addition in takers.keys() & {TRAITS, COHORTS})
    if plain and unused and not any("customers" in candidate.model.needs.covariates for candidate in plain):
        raise DataError("None of the models named takes traits. Add pareto_nbd, or leave the customers out.")
    return {addition: able for addition, able in takers.items() if able}


def _combined(results: Mapping[Candidate, Result]) -> list[Candidate]:
    """The additions that lowered the BIC, together, on each model that they were tried on."""
    bic = {candidate: result.score("bic") for candidate, result in results.items() if result.usable}
    singles = [c for c in bic if len(c.additions) == 1 and c.additions <= c.model.additions and c.plain in bic]
    gains = {name: gain for c in singles for name in c.additions if (gain := bic[c.plain] - bic[c]) > 1e-6}
    if TREND in gains and REGIMES in gains:
        del gains[min((TREND, REGIMES), key=gains.__getitem__)]
    return [single.plain.plus(*gains) for single in singles if TRAITS in single.model.additions]
