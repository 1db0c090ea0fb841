"""The steps that take orders in, and check them."""

from collections.abc import Sequence
from datetime import date

import clvmodels as clv
from clvmodels.evaluation.timing_patterns import describe_timing
from flows.histories import covariates_of, history_of
from flows.runtime.redaction import discreet_errors, for_the_record
from flows.settings import Settings
from flows.sources import Source
from flows.steps.definition import say, step, warn
from flows.steps.run import Run
from validation.checks import CheckResult, CustomSuite, check_orders, check_refusal, check_summaries
from validation.errors import BadData
from validation.options import InputOptions
from validation.orders import OrderLog, read_orders
from validation.suites.options import CheckOptions


@step("read")
def read(run: Run, sources: Sequence[Source], options: InputOptions, as_of: date | None) -> OrderLog:
    try:
        with discreet_errors():
            log = read_orders(sources, options, run.scratch, as_of)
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
    _enforce(run, check_orders(log, options, as_of), *([custom.check(log)] if custom else []))
    say("The orders pass their checks.")


@step("summarize")
def summarize(run: Run, log: OrderLog, settings: Settings) -> tuple[clv.History, clv.Split]:
    history, selection = checked_history(run, log, settings), settings.selection
    run.tracked.log(metrics={f"orders.{name}": value for name, value in describe_timing(history).items()})
    settings.lineup.check(history)
    if selection.period:
        history = history.in_periods(selection.period)
    split = history.split(selection.holdout_weeks)
    calibration_end = f"{split.calibration.end:%Y-%m-%d}"
    run.tracked.log(
        params={"as_of": f"{history.end:%Y-%m-%d}", "calibration_end": calibration_end, "holdout_weeks": split.weeks}
    )
    say(f"Calibrating to {calibration_end}, and holding out the {split.weeks:.3g} weeks to {history.end:%Y-%m-%d}.")
    return history, split


def checked_history(run: Run, log: OrderLog, settings: Settings) -> clv.History:
    covariates = covariates_of(log, settings, run.scratch)
    for table in covariates.values():
        say(for_the_record(table.understood))
        for fingerprint in table.fingerprints:
            run.tracked.log_input(for_the_record(fingerprint.source), fingerprint.sha256, fingerprint.bytes)
            run.other_inputs.append(fingerprint)
    history = history_of(log, covariates, settings)
    _enforce(run, check_summaries(history.to_frame()))
    return history


def _enforce(run: Run, *results: CheckResult) -> None:
    for result in results:
        run.evidence.add(result)
        warn(result.warnings)
    if problems := [problem for result in results for problem in result.problems]:
        raise BadData(problems)
