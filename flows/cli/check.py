"""`clv check`: read and validate, without Prefect or MLflow, and with no need of a workspace."""

import json
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from flows.cli.terminal import err, out, plain, show_warning
from flows.erasure.register import erased_in
from flows.errors import Unavailable
from flows.histories import log_of
from flows.runtime.redaction import for_the_record
from flows.settings import Settings
from flows.sources import resolve_sources
from flows.subscriptions import describe, subscriptions_of
from validation.checks import CheckResult, CustomSuite, check_orders, check_refusal, write_data_docs
from validation.errors import BadData
from validation.orders import Summary


def check_sources(orders: Sequence[str], settings: Settings, as_json: bool, docs: Path | None) -> None:
    sources, as_of = resolve_sources(orders), settings.run.as_of
    custom = CustomSuite.load(settings.checks.suite) if settings.checks.suite else None
    erased = erased_in(settings.run.workspace)
    with TemporaryDirectory(prefix="clv-") as scratch:
        try:
            log = log_of(sources, settings, Path(scratch), erased)
            subscribers = subscriptions_of(log, log.frame(), settings) if log.rows_are != "orders" else None
        except BadData as error:
            if as_json:
                _print_json({}, (), error.problems, ())
            if docs:
                _write_docs([check_refusal(error)], docs)
            raise
        results = [check_orders(log, settings.checks, as_of), *([custom.check(log)] if custom else [])]

    understood = for_the_record((*log.understood, *([describe(subscribers)] if subscribers else [])))
    problems = [problem for result in results for problem in result.problems]
    warnings = [warning for result in results for warning in result.warnings]
    warnings += subscribers.remarks if subscribers else ()
    if as_json:
        _print_json(log.summary.to_json(), understood, problems, warnings)
    else:
        for sentence in (*understood, _describe(log.summary)):
            out.print(plain(sentence))
    for warning in warnings:
        show_warning(warning)
    if docs:
        _write_docs(results, docs)
    if problems:
        raise BadData(problems)
    if not as_json:
        out.print(plain("The orders pass their checks.", "green"))


def _write_docs(results: Sequence[CheckResult], folder: Path) -> None:
    try:
        index = write_data_docs(results, folder.expanduser())
    except OSError as error:
        raise Unavailable(f"Cannot write to {folder} ({error.strerror}). Choose another folder with --docs.") from None
    err.print(plain(f"Data Docs: {index}"))


def _describe(summary: Summary) -> str:
    total = "" if summary.total_amount is None else f", worth {summary.total_amount:,.2f} net of refunds"
    return (
        f"Kept {summary.rows_kept:,} of {summary.rows_read:,} rows: {summary.customers:,} customers and "
        f"{summary.purchase_days:,} purchase days from {summary.first_date} to {summary.last_date}{total}."
    )


def _print_json(
    summary: dict[str, Any], understood: Sequence[str], problems: Sequence[str], warnings: Sequence[str]
) -> None:
    verdict = {"understood": understood, "passed": not problems, "problems": problems, "warnings": warnings}
    print(json.dumps(summary | verdict, indent=2))
