"""The steps that take orders in, and check them."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import partial

import pandas as pd

import clvmodels as clv
from clvmodels.data.holdout_length import holdout_days
from flows.base.parts import count_parts, cut_up, slices_of
from flows.base.summarizing import Base, merge, summarize_part
from flows.erasure.register import erased_in
from flows.histories import covariates_of, history_of, log_of
from flows.runtime.redaction import for_the_record
from flows.settings import Settings
from flows.sources import Source, anchored
from flows.steps.definition import say, step, warn
from flows.steps.run import Run
from flows.subscriptions import describe
from flows.tracking.registry import prepare_registry
from validation.checks import CheckResult, CustomSuite, check_orders, check_refusal, run_parts, summary_rules
from validation.errors import BadData
from validation.orders import OrderLog
from validation.parts import last_day
from validation.suites.options import CheckOptions


@step("read")
def read(run: Run, sources: Sequence[Source], settings: Settings) -> OrderLog:
    """As a retraining's first step, it also stops a run that could not register its model in the end."""
    if run.kind == "retrain" and not run.experiment:
        prepare_registry(run.tracked.client, settings.tracking.registered_model)
    sources = [anchored(source) for source in sources] if run.workers.distributed else sources
    erased = erased_in(run.workspace.root)
    try:
        log = log_of(sources, settings, run.scratch, erased, run.workers)
    except BadData as error:
        run.evidence.add(check_refusal(error))
        raise
    for sentence in log.understood:
        say(for_the_record(sentence))
    for fingerprint in log.fingerprints:
        run.tracked.log_input(for_the_record(fingerprint.source), fingerprint.sha256, fingerprint.bytes)
    counts = {name: value for name, value in log.summary.to_json().items() if isinstance(value, int | float)}
    run.tracked.log(metrics={f"orders.{name}": value for name, value in counts.items()})
    return log


@step("validate")
def validate(run: Run, log: OrderLog, options: CheckOptions, as_of: date | None, custom: CustomSuite | None) -> None:
    result = run.workers.do("validate orders", partial(check_orders, log, options, as_of))
    _enforce(run, result, *([custom.check(log)] if custom else []))
    say("The orders pass their checks.")


@step("summarize")
def summarize(run: Run, log: OrderLog, settings: Settings) -> tuple[Base, clv.Split]:
    selection = settings.selection
    if settings.needs_whole_base:
        history = checked_history(run, log, settings)
        settings.search_space.check(history)
        history = history.in_periods(selection.period) if selection.period else history
        base = whole_base(run, log, settings, history, history.split(selection.holdout_weeks))
    else:
        base = merged_base(run, log, settings, hold_out=True)
        settings.search_space.check(base.history)
    split = base.split
    assert split is not None
    as_of, calibration_end = (f"{each.end:%Y-%m-%d}" for each in (base.history, split.calibration))
    run.tracked.log(params={"as_of": as_of, "calibration_end": calibration_end, "holdout_weeks": split.weeks})
    say(f"Calibrating to {calibration_end}, and holding out the {split.weeks:.3g} weeks to {as_of}.")
    return base, split


def merged_base(run: Run, log: OrderLog, settings: Settings, hold_out: bool) -> Base:
    start, end = pd.Timestamp(log.opening_date), pd.Timestamp(settings.run.as_of or last_day(log))
    held_out = holdout_days(start, end, settings.selection.holdout_weeks) if hold_out else None
    parts = cut_up(log, end, settings.compute.part_rows, run.workers, run.scratch)
    summarized = run.by_part("summarize", parts, partial(summarize_part, end=end, held_out=held_out))
    base, rules = merge(parts, summarized, end, held_out)
    run.tracked.log(metrics={"compute.parts": len(parts), "compute.merged_histories": len(base.history)})
    _enforce(run, run_parts("summaries", rules))
    return base


def whole_base(run: Run, log: OrderLog, settings: Settings, history: clv.History, split: clv.Split | None) -> Base:
    """It is fitted as one, and scored by part."""
    base = Base.whole(history, run.scratch, split)
    count = min(count_parts(log, settings.compute.part_rows, run.workers), len(history))
    if count == 1 or isinstance(history, clv.Subscriptions):
        return base
    return replace(base, parts=slices_of(run.workers.share(history), count, run.scratch))


def checked_history(run: Run, log: OrderLog, settings: Settings, champion: clv.Valuation | None = None) -> clv.History:
    covariates = covariates_of(log, settings, run.scratch)
    for table in covariates.values():
        say(for_the_record(table.understood))
        run.add_inputs(table.fingerprints)
    history = history_of(log, covariates, settings, champion=champion)
    if isinstance(history, clv.Subscriptions):
        say(describe(history))
        warn(history.remarks)
    _enforce(run, run_parts("summaries", [summary_rules(history.to_frame())]))
    return history


def _enforce(run: Run, *results: CheckResult) -> None:
    for result in results:
        run.evidence.add(result)
        warn(result.warnings)
    if problems := [problem for result in results for problem in result.problems]:
        raise BadData(problems)
