"""The steps that fit, choose and apply models. The mathematics is all in `clvmodels`."""

import math
from collections.abc import Sequence

import pandas as pd

import clvmodels as clv
from clvmodels.evaluation import selection as choosing
from clvmodels.evaluation.lineup import Lineup
from clvmodels.evaluation.selection import Candidate, Selection
from clvmodels.valuation.uncertainty import far_reach
from clvmodels.valuation.valuation import TOTALS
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


@step("fit {model}")
def fit_candidate(model: str, lineup: Lineup, split: clv.Split, spend: clv.SpendFit | None) -> Candidate:
    candidate = lineup.attempt(model, split, spend)
    if candidate.status == "failed":
        warn([f"{model} could not be fitted, and is left out: {candidate.note}"])
    else:
        say(f"Fitted {model}.")
    return candidate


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
    run: Run, selection: Selection, split: clv.Split, history: clv.History, settings: Settings
) -> tuple[clv.Valuation, str]:
    """The models fitted on all the data, and the reason for the choice."""
    lineup, value = settings.lineup, settings.value
    purchases, reason = lineup.finish(selection, split, history)
    run.tracked.log(tags={"clv.model": purchases.name, "clv.reason": reason})
    warn(far_reach(purchases, history, value.discount_rate))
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
        segments=clv.Segments.of(history),
        cohorts="month" if lineup.cohorts in ("auto", "pooled") else lineup.cohorts,
    )
    run.tracked.log_text("model.json", valuation.to_json())
    say(f"Refitted {purchases.name} on all the data.")
    return valuation, reason


@step("score")
def score(run: Run, valuation: clv.Valuation, history: clv.History) -> tuple[pd.DataFrame, dict[str, float]]:
    """The table, and its totals with their intervals. A figure that does not apply is left out."""
    table = valuation.table(history)
    sums = table[list(TOTALS)].to_numpy().T
    totals = {
        f"{column}{suffix}": float(row[end])
        for column, row in valuation._with_intervals(sums, valuation.purchases.model._view(history)).iterrows()
        for end, suffix in (("estimate", ""), ("low", "_low"), ("high", "_high"))
        if math.isfinite(row[end])
    }
    if valuation.spend is not None:
        totals["new_customer_value"] = valuation.new_customer_value()
        totals["new_customer_repeat_value"] = valuation.new_customer_value(with_first_order=False)
    run.tracked.log(metrics={f"total.{name}": total for name, total in totals.items()})
    say(f"Scored {len(table):,} customers.")
    return table, totals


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
