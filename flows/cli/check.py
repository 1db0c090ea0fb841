"""`clv check`: read and validate, without Prefect, MLflow or a workspace."""

import json
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from flows.cli.terminal import out, plain, show_warning
from flows.settings import Settings
from validation.checks import check_orders
from validation.errors import BadData
from validation.orders import Summary, read_orders


def check_sources(sources: Sequence[str], settings: Settings, as_json: bool) -> None:
    with TemporaryDirectory(prefix="clv-") as scratch:
        try:
            log = read_orders(sources, settings.input, Path(scratch), settings.run.as_of)
        except BadData as error:
            if as_json:
                _print_json({}, (), error.problems, ())
            raise
        result = check_orders(log, settings.checks)

    if as_json:
        _print_json(log.summary.to_json(), log.understood, result.problems, result.warnings)
    else:
        for sentence in (*log.understood, _describe(log.summary)):
            out.print(plain(sentence))
    for warning in result.warnings:
        show_warning(warning)
    if not result.passed:
        raise BadData(result.problems)
    if not as_json:
        out.print(plain("The orders pass their checks.", "green"))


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
