"""The steps that fit, choose and apply models. The mathematics is all in `clvmodels`."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

import clvmodels as clv
from clvmodels.evaluation.result import Result
from clvmodels.evaluation.timing_patterns import describe_timing
from clvmodels.models.blend import Blend
from clvmodels.selection import procedure
from clvmodels.selection.blending import Daily, refit_daily
from clvmodels.selection.leaderboard import leaderboard
from clvmodels.selection.procedure import Competition, Winner
from clvmodels.selection.search_space import SearchSpace
from clvmodels.valuation.headline import headline
from clvmodels.valuation.uncertainty import extrapolation_warnings
from flows.base.scoring import Scored, score_part
from flows.base.summarizing import Base
from flows.compute.workers import Shared
from flows.publishing.table import start_csv
from flows.report.people import top_fifth_of
from flows.runtime.journal import current_journal
from flows.settings import Settings
from flows.steps.definition import say, step, warn
from flows.steps.run import Run
from flows.tracking.runs import TrackedRun

# Params, metrics or tags, as a run logs them.
_Entries = Mapping[str, Mapping[str, Any]]


def incumbent_of(run: Run) -> str | None:
    """The live classic model, alone or in a blend. Only its name: it was fitted on what is now the holdout."""
    if run.live is None or run.live.model != Blend.name:
        return run.live.model if run.live else None
    return run.live_valuation.purchases.classic.name


class Refitting:
    """The work on all the data. What need not wait for the winner begins once the candidates leave a core idle."""

    def __init__(self, run: Run, space: SearchSpace, history: clv.History) -> None:
        self.in_parallel, self._space = _runner(run, run.workers.share(history)), space
        self.daily: Iterable[Daily] | None = None

    def begin(self) -> None:
        self.daily = self.in_parallel({"refit blend": partial(refit_daily, self._space)})


def fit_candidates(
    run: Run, space: SearchSpace, split: clv.Split, incumbent: str | None, when_idle: Callable[[], None]
) -> Competition:
    """A task for each."""
    in_parallel, record = _runner(run, run.workers.share(split), timed=True), partial(_record_result, run.tracked)
    competition = procedure.compete(space, split, in_parallel, incumbent, record, when_idle)
    split.calibration.forget_derived()
    warn(competition.warnings)
    return competition


@step("select")
def select(run: Run, competition: Competition) -> pd.DataFrame:
    """The leaderboard."""
    board = leaderboard(competition.results, competition.selection, competition.judged_on)
    if competition.spend.errors:
        say(competition.spend.reason)
        run.tracked.log(metrics={f"holdout.order_value_mae.{n}": e for n, e in competition.spend.errors.items()})
    run.tracked.log(metrics={f"holdout.{name}": value for name, value in competition.selection.winner.metrics.items()})
    run.tracked.log_text("leaderboard.csv", board.to_csv(index=False))
    return board


@step("refit")
def refit(run: Run, winner: Winner, base: Base, settings: Settings, work: Refitting) -> tuple[clv.Valuation, str]:
    """The models fitted on all the data, and the reason for the choice."""
    search_space, value = settings.search_space, settings.value
    timing = work.in_parallel({"describe timing": _timing_in_days})
    purchases, spend, reason = procedure.refit(search_space, winner, base.history, work.in_parallel, work.daily)
    run.tracked.log(metrics={f"orders.{name}": value for found in timing for name, value in found.items()})
    run.tracked.log(tags={"clv.model": purchases.name, "clv.reason": reason})
    warn(extrapolation_warnings(purchases, base.sample, value.discount_rate))
    for prefix, fit in (("purchases.", purchases), ("spend.", spend)):
        if fit is not None:
            run.tracked.log(**_together(*_entries_of(fit, prefix)))
            warn(fit.warnings)
    valuation = clv.Valuation(
        purchases=purchases,
        spend=spend,
        horizon_weeks=value.horizon_weeks,
        annual_rate=value.discount_rate,
        margin=value.margin,
        segments=base.segments,
        cohorts="month" if search_space.cohorts in ("auto", "pooled") else search_space.cohorts,
        horizons=value.horizons,
        margins=clv.Margins.of(base.sample) if settings.input.cost else None,
        by=value.by,
    ).with_thresholds(base.sample)
    if valuation.margins:
        say(f"The shop's margin is {valuation.margins.shop:.1%}, and each customer's own is shrunk toward it.")
    say(f"Refitted {purchases.name} on all the data.")
    return valuation, reason


@step("score")
def score(run: Run, valuation: clv.Valuation, base: Base) -> tuple[Scored, dict[str, float]]:
    """The table, and its totals with their ranges."""
    job = partial(score_part, valuation=valuation, top_fifth=top_fifth_of(valuation, base.sample))
    table = Scored.joined(run.by_part("score", base.parts, job))
    table = replace(table, csv=start_csv(run.workers, table.files))
    totals = headline(valuation, table.sums.to_numpy(), table.people.count, base.sample, table.sample)
    run.tracked.log(metrics={f"total.{name}": total for name, total in totals.items()})
    say(f"Scored {table.people.count:,} customers.")
    return table, totals


def _runner(run: Run, data: Shared[Any], timed: bool = False) -> procedure.Runner:
    return lambda jobs: run.workers.map({name: partial(_on, job, data) for name, job in jobs.items()}, timed=timed)


def _timing_in_days(history: clv.History) -> dict[str, float]:
    return describe_timing(history.at(history.end_day) if history.periods else history.sample)


def _on(job: Callable[[Any], Any], data: Shared[Any]) -> Any:
    return job(data.value)


def _record_result(parent: TrackedRun, result: Result) -> None:
    if result.usable:
        say(f"Fitted {result.name}.")
    else:
        warn([f"{result.name} could not be fitted, and is left out: {result.note}"])
    timing = current_journal().timings[f"fit {result.name}"]
    with parent.child(result.name, timing, failed=not result.usable) as child:
        entries: _Entries = {"metrics": result.metrics, "tags": {"clv.status": result.status, "clv.note": result.note}}
        child.log(**_together(entries, *(_entries_of(result.fit) if result.fit else ())))


def _entries_of(fit: clv.PurchaseFit | clv.SpendFit, prefix: str = "") -> Iterator[_Entries]:
    metrics = {"log_likelihood": fit.log_likelihood, "aic": fit.aic, "bic": fit.bic, "n_params": fit.n_params}
    metrics |= {f"standard_error.{name}": error for name, error in fit.standard_errors.items()}
    for name, marginal in zip(fit.estimate.estimated, fit.estimate.posterior, strict=False):
        metrics |= {f"{figure}.{name}": value for figure, value in marginal._asdict().items()}
    yield {
        "params": {prefix + name: value for name, value in {"model": fit.name, **fit.params}.items()},
        "metrics": {prefix + name: value for name, value in metrics.items()},
        "tags": {f"clv.{prefix}status": fit.status, f"clv.{prefix}warnings": " ".join(fit.warnings)},
    }
    for place, member in enumerate(fit.members if isinstance(fit, clv.PurchaseFit) else (), 1):
        own = f"{prefix}members.{place}."
        yield {"params": {f"{own}weight": member.weight, f"{own}later_weight": member.later_weight}}
        yield from _entries_of(member.fit, own)


def _together(*entries: _Entries) -> _Entries:
    """For one request, as each is a transaction."""
    kinds = ("params", "metrics", "tags")
    return {kind: {name: value for each in entries for name, value in each.get(kind, {}).items()} for kind in kinds}
