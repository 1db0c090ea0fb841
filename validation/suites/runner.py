"""Runs rules as Great Expectations suites: on exact totals, and on a seeded sample with the offending rows added."""

import json
import math
import os
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from validation.errors import BrokenCheck
from validation.suites.rules import Rule, Rulebook

SAMPLE_SIZE = 1000
SEED = 0

# Read when Great Expectations is imported, which is put off until a suite needs it.
os.environ.setdefault("GX_ANALYTICS_ENABLED", "false")

# Great Expectations keeps its current context and batch in shared state.
_LOCK = threading.Lock()


@dataclass(frozen=True)
class CheckResult:
    suite: str
    problems: tuple[str, ...]
    warnings: tuple[str, ...]
    # Great Expectations' own results, as JSON: one for the totals and one for the rows.
    validations: tuple[dict[str, Any], ...]

    @property
    def passed(self) -> bool:
        return not self.problems

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "CheckResult":
        return cls(stored["suite"], *(tuple(stored[key]) for key in ("problems", "warnings", "great_expectations")))

    def to_json(self) -> dict[str, Any]:
        return {
            "suite": self.suite,
            "passed": self.passed,
            "problems": list(self.problems),
            "warnings": list(self.warnings),
            "great_expectations": list(self.validations),
        }


@dataclass(frozen=True)
class Total:
    """An exact figure for the whole table, and the most it may be."""

    name: str
    value: float
    limit: float
    complaint: str
    stops: bool = True

    def rule(self) -> Rule:
        arguments = {"column": self.name, "max_value": self.limit}
        complaint = self.complaint if self.value > self.limit else ""
        return Rule("ExpectColumnMaxToBeBetween", arguments, complaint, stops=self.stops)


def sample_positions(rows: int, parts: int = 1) -> NDArray[np.int64]:
    """For a table, or for one of so many parts of it."""
    size = min(rows, math.ceil(SAMPLE_SIZE / parts))
    return np.sort(np.random.default_rng(SEED).choice(rows, size, replace=False))


def excerpt_of(book: Rulebook, parts: int = 1) -> Rulebook:
    """All that a suite needs of one of so many parts of a table."""
    return book.excerpt(sample_positions(len(book.frame), parts))


def run_parts(name: str, books: Sequence[Rulebook]) -> CheckResult:
    return run_suite(name, Rulebook.joined(books))


def run_suite(name: str, book: Rulebook, totals: Sequence[Total] = ()) -> CheckResult:
    sample = excerpt_of(book).frame

    figures = {total.name: total.value for total in totals}
    figures["broken_rules"] = sum(bool(rule.complaint) for rule in book.rules)
    # Its failure needs no sentence of its own: each broken rule has one.
    verdict = Rule("ExpectColumnMaxToBeBetween", {"column": "broken_rules", "max_value": 0})
    limits = [total.rule() for total in totals]

    on_totals, failed = _validate(f"{name}.totals", pd.DataFrame([figures]), [*limits, verdict], figures)
    on_rows, failed_rows = _validate(f"{name}.rows", sample, book.rules, {"sampled_rows": len(sample)})

    broken = [(rule, i in failed) for i, rule in enumerate(limits)]
    broken += [(rule, i in failed_rows) for i, rule in enumerate(book.rules)]
    findings = [
        (rule.complaint or f"{book.title}: {rule.expectation} failed for {rule.arguments}. {book.cure}", rule.stops)
        for rule, failed_in_suite in broken
        if rule.complaint or failed_in_suite
    ]
    return CheckResult(
        suite=name,
        problems=tuple(sentence for sentence, stops in findings if stops),
        warnings=tuple(sentence for sentence, stops in findings if not stops),
        validations=(on_totals, on_rows),
    )


def run_totals(name: str, totals: Sequence[Total]) -> tuple[dict[str, Any], ...]:
    """The validations of a suite that has no rows to look at."""
    figures = {total.name: total.value for total in totals}
    document, _ = _validate(f"{name}.totals", pd.DataFrame([figures]), [total.rule() for total in totals], figures)
    return (document,)


def validate(name: str, frame: pd.DataFrame, expectations: Sequence[Any], meta: Mapping[str, float]) -> dict[str, Any]:
    """Great Expectations' result for the whole of `frame`, as JSON."""
    with _LOCK:
        batch = _batch_definition().get_batch({"dataframe": frame})
        import great_expectations as gx

        suite = gx.ExpectationSuite(name=name, expectations=list(expectations))
        outcome = batch.validate(suite, result_format="BASIC")
    if len(outcome.results) != len(expectations):
        raise BrokenCheck(f"The suite {name} judged {len(outcome.results)} of its {len(expectations)} expectations.")
    for result in outcome.results:
        if message := _raised(result.exception_info):
            raise BrokenCheck(f"In the suite {name}, {result.expectation_config.type} raised: {message}")
    # Offending values may be infinite, which JSON can only hold as text.
    document: dict[str, Any] = json.loads(json.dumps(outcome.to_json_dict()), parse_constant=str)
    document["meta"].update(meta, run_id={"run_name": "clv", "run_time": datetime.now(UTC).isoformat()})
    return document


def _validate(
    name: str, frame: pd.DataFrame, rules: Sequence[Rule], meta: Mapping[str, float]
) -> tuple[dict[str, Any], set[int]]:
    """The suite's result, and the positions of the rules that failed."""
    import great_expectations as gx

    expectations = [
        getattr(gx.expectations, rule.expectation)(
            **rule.arguments,
            severity="critical" if rule.stops else "warning",
            description=rule.complaint or None,
            meta={"rule": i, "rows_broken": rule.rows_broken},
        )
        for i, rule in enumerate(rules)
    ]
    document = validate(name, frame, expectations, meta)
    return document, {each["expectation_config"]["meta"]["rule"] for each in document["results"] if not each["success"]}


def _raised(info: Any) -> str | None:
    """`exception_info` is one record, or, when a metric raised, a record for each such metric."""
    records = [info] if "raised_exception" in info else info.values()
    return next((str(record["exception_message"]) for record in records if record["raised_exception"]), None)


@cache
def _batch_definition() -> Any:
    import great_expectations as gx
    from great_expectations.data_context.types.base import (
        DataContextConfig,
        InMemoryStoreBackendDefaults,
        ProgressBarsConfig,
    )

    config = DataContextConfig(
        store_backend_defaults=InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    context = gx.get_context(project_config=config, mode="ephemeral")
    return (
        context.data_sources.add_pandas("clv").add_dataframe_asset("table").add_batch_definition_whole_dataframe("all")
    )
