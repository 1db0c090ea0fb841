"""The steps that fit, choose and apply models. The mathematics is all in `clvmodels`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

import clvmodels as clv
from clvmodels.evaluation import selection as choosing
from clvmodels.evaluation.lineup import Lineup
from clvmodels.evaluation.selection import Candidate, Selection
from clvmodels.valuation.uncertainty import far_reach
from flows.base.scoring import Scored, score_part
from flows.base.summarizing import Base
from flows.compute.workers import Shared
from flows.report.people import top_fifth_of
from flows.runtime.journal import current_journal
from flows.settings import Settings
from flows.settings.covariates import CovariateSettings
from flows.steps.definition import say, step, warn
from flows.steps.run import Run
from flows.tracking.runs import TrackedRun


@step("fit spend")
def fit_spend(calibration: clv.History, covariates: CovariateSettings) -> clv.SpendFit | None:
    """The spend model that the candidates' revenue forecasts use. The choice can be made without it."""
    if not calibration.has_amounts:
        return None
    try:
        return _spend_model(calibration, covariates)
    except clv.DataError as error:
        warn([f"The candidates are compared on purchases only. In the calibration period: {error}"])
        return None


def fit_candidates(
    run: Run, lineup: Lineup, split: Shared[clv.Split], spend: clv.SpendFit | None, names: Sequence[str]
) -> list[Candidate]:
    """A task for each."""
    jobs, candidates = {f"fit {name}": partial(_fit, lineup, name, split, spend) for name in names}, []
    for candidate in run.workers.map(jobs, timed=True):
        if candidate.status == "failed":
            warn([f"{candidate.name} could not be fitted, and is left out: {candidate.note}"])
        else:
            say(f"Fitted {candidate.name}.")
        candidates.append(replace(candidate, weights=split.value.calibration._weights))
    return candidates


@step("select")
def select(
    run: Run, candidates: Sequence[Candidate], split: clv.Split, lineup: Lineup, incumbent: str | None
) -> tuple[Selection, pd.DataFrame]:
    for candidate in candidates:
        _record_candidate(run.tracked, candidate)
    incumbent = incumbent and lineup.feasible(incumbent, split.calibration)
    selection = choosing.select(lineup.eligible(candidates), lineup.rule, incumbent)
    leaderboard = choosing.leaderboard(candidates, selection, split)
    run.tracked.log(metrics={f"holdout.{name}": value for name, value in selection.winner.metrics.items()})
    run.tracked.log_text("leaderboard.csv", leaderboard.to_csv(index=False))
    return selection, leaderboard


@step("refit")
def refit(
    run: Run, selection: Selection, split: Shared[clv.Split], base: Base, settings: Settings
) -> tuple[clv.Valuation, str]:
    """The models fitted on all the data, and the reason for the choice."""
    lineup, value, history = settings.lineup, settings.value, base.history
    winner = Candidate(selection.winner.name, selection.winner.status, selection.winner.note, selection.winner.fit)
    job = partial(_refit, lineup, replace(selection, winner=winner), split, run.workers.share(history))
    purchases, reason = run.workers.do("refit winner", job)
    run.tracked.log(tags={"clv.model": purchases.name, "clv.reason": reason})
    warn(far_reach(purchases, base.sample, value.discount_rate))
    spend = _spend_model(history, settings.covariates) if history.has_amounts else None
    for prefix, fit in (("purchases.", purchases), ("spend.", spend)):
        if fit is not None:
            _record_fit(run.tracked, fit, prefix)
            warn(fit.warnings)
    valuation = clv.Valuation(
        purchases=purchases,
        spend=spend,
        horizon_weeks=value.horizon_weeks,
        annual_rate=value.discount_rate,
        margin=value.margin,
        segments=base.segments,
        cohorts="month" if lineup.cohorts in ("auto", "pooled") else lineup.cohorts,
    )
    run.tracked.log_text("model.json", valuation.to_json())
    say(f"Refitted {purchases.name} on all the data.")
    return valuation, reason


@step("score")
def score(run: Run, valuation: clv.Valuation, base: Base) -> tuple[Scored, dict[str, float]]:
    """The table, and its totals with their intervals. A figure that does not apply is left out."""
    job = partial(score_part, valuation=valuation, top_fifth=top_fifth_of(valuation, base.sample))
    table = Scored.joined(run.by_part("score", base.parts, job))
    intervals = valuation._with_intervals(table.sums.to_numpy(), table.people.count, base.sample, table.sample)
    totals = {
        f"{column}{suffix}": float(row[end])
        for column, row in intervals.iterrows()
        for end, suffix in (("estimate", ""), ("low", "_low"), ("high", "_high"))
        if math.isfinite(row[end])
    }
    if valuation.spend is not None:
        totals["new_customer_value"] = valuation.new_customer_value()
        totals["new_customer_repeat_value"] = valuation.new_customer_value(with_first_order=False)
    run.tracked.log(metrics={f"total.{name}": total for name, total in totals.items()})
    say(f"Scored {table.people.count:,} customers.")
    return table, totals


def _fit(lineup: Lineup, name: str, split: Shared[clv.Split], spend: clv.SpendFit | None) -> Candidate:
    """Without the weights, which the driver has."""
    return replace(lineup.attempt(name, split.value, spend), weights=None)


def _refit(
    lineup: Lineup, selection: Selection, split: Shared[clv.Split], history: Shared[clv.History]
) -> tuple[clv.PurchaseFit, str]:
    return lineup.finish(selection, split.value, history.value)


def _spend_model(history: clv.History, covariates: CovariateSettings) -> clv.SpendFit:
    """With traits, if they lower the BIC or were named."""
    fit = clv.GammaGamma()._fit(history)
    if covariates.customers and covariates.spend != ():
        other = clv.GammaGamma(traits=covariates.spend or "all", ridge=covariates.ridge)._fit(history)
        fit = other if covariates.spend or (other.status != "failed" and other.bic < fit.bic) else fit
    if fit.status == "failed":
        raise clv.DataError(f"The spend model could not be fitted: {fit.note}")
    return fit


def _record_candidate(parent: TrackedRun, candidate: Candidate) -> None:
    timing = current_journal().timings[f"fit {candidate.name}"]
    with parent.child(candidate.name, timing, failed=candidate.status == "failed") as child:
        child.log(metrics=candidate.metrics, tags={"clv.status": candidate.status, "clv.note": candidate.note})
        if candidate.fit is not None:
            _record_fit(child, candidate.fit)


def _record_fit(tracked: TrackedRun, fit: clv.PurchaseFit | clv.SpendFit, prefix: str = "") -> None:
    metrics = {"log_likelihood": fit.log_likelihood, "aic": fit.aic, "bic": fit.bic, "n_params": fit.n_params}
    metrics |= {f"standard_error.{name}": error for name, error in fit.standard_errors.items()}
    for name, marginal in zip(fit._estimate.estimated, fit._estimate.posterior, strict=False):
        metrics |= {f"{figure}.{name}": value for figure, value in marginal._asdict().items()}
    tracked.log(
        params={prefix + name: value for name, value in {"model": fit.name, **fit.params}.items()},
        metrics={prefix + name: value for name, value in metrics.items()},
        tags={f"clv.{prefix}status": fit.status, f"clv.{prefix}warnings": " ".join(fit.warnings)},
    )
