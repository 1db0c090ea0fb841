"""The one way in which models are chosen. The flow, the backtest and a notebook differ only in how they run the fits.

Candidates come in rounds, so that the costly additions are tried on the best family only. First come the plain models.
Then the best gets each addition that the data allow, and then all of those that helped. By default the best of these
classic models is last blended with the hidden-activity model.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from clvmodels.data.errors import DataError
from clvmodels.data.history import History, Split
from clvmodels.data.subscriptions.history import Subscriptions
from clvmodels.evaluation.result import Result
from clvmodels.forecast.abilities import COHORTS, REGIMES, SEASON, TRAITS, TREND
from clvmodels.forecast.model import PurchaseFit, PurchaseModel
from clvmodels.forecast.season_fitting import has_seasons
from clvmodels.forecast.spend import SpendFit
from clvmodels.models.blend import Blend
from clvmodels.selection.blending import Daily, Jobs, blend_or_single, blend_rounds, refit_daily
from clvmodels.selection.candidate import Candidate
from clvmodels.selection.leaderboard import leaderboard
from clvmodels.selection.rule import Selection, select
from clvmodels.selection.search_space import SearchSpace
from clvmodels.selection.spend_choice import SpendChoice, choose_spend, fit_spend
from clvmodels.selection.trials import try_model

# Runs each named job on the data, and gives their results in order. Jobs and results can be pickled.
Runner = Callable[[Mapping[str, Callable[[Any], Any]]], Iterable[Any]]

_CLOSE = 0.05


@dataclass(frozen=True)
class Winner:
    """All that a refit needs. `model` is the best classic `candidate`, as it was fitted on the calibration period.

    `instead` is the blend or the daily model that beat it, if any, and `spend` names the spend model.
    """

    candidate: Candidate
    model: PurchaseModel
    reason: str
    season_tested: bool
    spend: str
    instead: PurchaseModel | None = None


@dataclass(frozen=True, eq=False)
class Competition:
    """`judged_on` is the split whose customers the results' metrics cover."""

    judged_on: Split
    spend: SpendChoice
    results: Sequence[Result]
    selection: Selection
    winner: Winner
    warnings: Sequence[str]

    @property
    def close_fits(self) -> tuple[PurchaseFit, ...]:
        """Those that the holdout does not rule out."""
        fitted = [(result.fit, result.score("rmse")) for result in self.results if result.fit and result.usable]
        most = (1 + _CLOSE) * min(rmse for _, rmse in fitted)
        return tuple(fit for fit, rmse in fitted if rmse <= most)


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
    candidates : tuple of PurchaseFit
        The calibration fits whose holdout RMSE is within 5% of the best, for `learn_ranges`.

    Examples
    --------
    >>> choice = clv.select_model(shop, ["nbd"])
    >>> valuation = clv.Valuation(purchases=choice.purchases, spend=choice.spend)
    """

    purchases: PurchaseFit
    spend: SpendFit | None
    reason: str
    leaderboard: pd.DataFrame
    candidates: tuple[PurchaseFit, ...] = ()


def select_model(
    history: History,
    models: Sequence[str | PurchaseModel] = (),
    *,
    rule: str = "auto",
    holdout_weeks: float | None = None,
) -> Choice:
    """Try several purchase models and choose one, as `clv run` does.

    Each candidate is fitted on the earlier part of the history and tested on the rest. The winner is then fitted again
    on all of it.

    Parameters
    ----------
    history : History
        A history made from orders. If it counts in periods, so do the candidates. For `Subscriptions` they are
        the subscription models.
    models : sequence of str or of models, optional
        The candidates, as names from `MODELS` or as models with options, such as `BGCNBD(k=2)`. By default the usual
        models are tried, and then the best with a season and cohorts where the data allow. `["all"]` adds the slow
        ones.
    rule : str, default "auto"
        With "auto" and no `models`, a blend of the best classic model and `BoostedActivity` wins unless a single model
        is clearly better, and `WeightedMean` competes with `GammaGamma`. With `models`, it is the same as "guarded":
        the lowest BIC wins unless a rival is clearly better on the holdout. With "holdout", the lowest RMSE on the
        holdout wins. A single measure, such as "bic", "aic", "mae" or "log_score", may be named too.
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
    space = SearchSpace(
        models=models, rule=rule, period=history.period, subscriptions=isinstance(history, Subscriptions)
    )
    return choose(space, history, holdout_weeks)


def choose(space: SearchSpace, history: History, holdout_weeks: float | None = None) -> Choice:
    """The whole selection, one fit after another."""
    space.check(history)
    split = history.split(holdout_weeks)
    found = compete(space, split)
    board = leaderboard(found.results, found.selection, found.judged_on)
    return Choice(*refit(space, found.winner, history), board, found.close_fits)


def compete(
    space: SearchSpace,
    split: Split,
    run: Runner | None = None,
    incumbent: str | None = None,
    report: Callable[[Result], None] = lambda result: None,
    before_blending: Callable[[], None] = lambda: None,
) -> Competition:
    """`incumbent` is the label of the classic model in use. `report` is told of each result as it comes.

    Without `run`, the fits are made one after another. The rounds after `before_blending` have one fit each.
    """
    run_all: Runner = run or (lambda jobs: (job(split) for job in jobs.values()))
    history, results = split.calibration, dict[Candidate, Result]()
    judged_on = split.sample if space.on_sample else split
    (spend,) = run_all({"fit spend": partial(choose_spend, space)})

    def fit_all(jobs: Jobs) -> list[Result]:
        found = []
        for result in run_all({f"fit {label}": job for label, job in jobs.items()}):
            report(result)
            found.append(result)
        return found

    def attempt(candidates: Iterable[Candidate]) -> None:
        fresh = [candidate for candidate in dict.fromkeys(candidates) if candidate not in results]
        trial = partial(try_model, spend=spend.fit, on_sample=space.on_sample)
        found = fit_all({c.label: partial(trial, c.label, space.model(c, history)) for c in fresh})
        results.update(zip(fresh, found, strict=True))

    def best(among: Mapping[Candidate, Result], holder: Candidate | None = None) -> tuple[Candidate, Selection]:
        if space.blends:
            among = _eligible(among, activity)
        held_by, weights = among.get(holder) if holder else None, judged_on.calibration.weights
        selection = select(list(among.values()), space.rule, held_by, weights)
        return next(candidate for candidate, result in among.items() if result is selection.winner), selection

    activity = Candidate(space.boosted.base)
    attempt([*([activity] if space.blends else []), *space.first_round(history)])
    holder = Candidate.parse(incumbent, space.known_models) if incumbent else None
    holder = holder and space.feasible(holder, history)
    singles = [best(able)[0].plus(addition) for addition, able in _takers(space, results, history).items()]
    attempt([*singles, *([holder] if holder and holder.plain in results else [])])
    attempt(_combined(results))
    seasonal = {c: result for c, result in results.items() if SEASON in c.additions and result.usable}
    candidate, selection = best(seasonal if space.season == "on" and seasonal else results, holder)
    assert selection.winner.fit is not None
    classic, everyone, warnings = selection.winner, list(results.values()), list(spend.warnings)
    winner = Winner(candidate, selection.winner.fit.model, selection.reason, has_seasons(history), spend.name)
    if space.blends and winner.model.design.only("calendar", "activity"):
        winner = replace(winner, reason=f"{winner.reason} It is not blended, as only it can follow dated covariates.")
    elif space.blends:
        before_blending()
        everyone += (later := blend_rounds(classic, results[activity], space.boosted_for(history), spend.fit, fit_all))
        if later and later[-1].usable:
            selection = blend_or_single(later[-1], [classic, results[activity], later[0]], split)
            instead = (
                None if selection.winner is classic or selection.winner.fit is None else selection.winner.fit.model
            )
            winner = replace(winner, reason=selection.reason, instead=instead)
    return Competition(judged_on, spend, everyone, selection, winner, warnings)


def refit(
    space: SearchSpace,
    winner: Winner,
    history: History,
    run: Runner | None = None,
    begun: Iterable[Daily] | None = None,
) -> tuple[PurchaseFit, SpendFit | None, str]:
    """The purchase and spend models fitted on all the data, and the reason for the choice.

    `run` gives the history to its jobs, and `begun` waits for a `refit_daily` that is under way. A sample of all the
    data may hold too few repeat purchases for a daily model, and the classic one then stands in.
    """
    run_all: Runner = run or (lambda jobs: (job(history) for job in jobs.values()))
    is_blend = isinstance(winner.instead, Blend)
    jobs: dict[str, Callable[[History], Any]] = {
        "refit daily model": partial(refit_daily, space, model=None if is_blend else winner.instead),
        "refit classic model": partial(_refit_classic, space, winner),
        "refit spend": partial(fit_spend, space, winner.spend),
    }
    if winner.instead is None or (is_blend and begun):
        del jobs["refit daily model"]
    elif not is_blend:
        del jobs["refit classic model"]
    if not history.has_amounts:
        del jobs["refit spend"]
    found = dict(zip(jobs, run_all(jobs), strict=True))
    early = [*(begun or ())]
    daily, spend = early[0] if is_blend and early else found.get("refit daily model"), found.get("refit spend")
    if isinstance(daily, tuple) and not is_blend:
        return daily[0], spend, winner.reason
    fit, reason = found.get("refit classic model") or _refit_classic(space, winner, history)
    if isinstance(daily, tuple):
        return Blend.of(fit, daily[0], history), spend, reason + daily[1]
    failure = daily and f" But it could not be fitted on all the data, so {fit.name} is used. {daily}"
    return fit, spend, reason + (failure or "")


def _refit_classic(space: SearchSpace, winner: Winner, history: History) -> tuple[PurchaseFit, str]:
    """A log may be long enough for a season only with its holdout. BIC on all the data then decides on it alone."""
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
    return fit, reason


def _eligible(results: Mapping[Candidate, Result], activity: Candidate) -> dict[Candidate, Result]:
    """The classic models that a default table may come from: those that call no one-time buyer alive for ever."""
    classic = {candidate: result for candidate, result in results.items() if candidate != activity}
    return {c: result for c, result in classic.items() if c.model.one_timers_leave and result.usable} or classic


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
