"""The user's own suite, in Great Expectations' JSON format, run on every kept order."""

import datetime
import json
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from validation.errors import BrokenCheck
from validation.orders import OrderLog
from validation.suites.rules import EXAMPLES
from validation.suites.runner import CheckResult, validate
from validation.wording import counted, listed, quoted

SUITE = "custom"
_SHAPE = '{"expectations": [{"type": "expect_column_values_to_be_between", "kwargs": {"column": "amount", ...}}]}'
_KEYS = ("type", "kwargs", "severity", "meta", "notes", "description", "id", "rendered_content")


class BadSuite(ValueError):
    """The file that `checks.suite` names cannot be run, which says nothing about the data. One problem a line."""


@dataclass(frozen=True)
class CustomSuite:
    path: Path
    expectations: tuple[Any, ...]

    @classmethod
    def load(cls, path: Path) -> "CustomSuite":
        """Raises BadSuite with all that is wrong in the file."""
        expectations, problems = [], []
        for number, entry in enumerate(_entries(path), 1):
            try:
                expectations.append(_expectation(entry))
            except BadSuite as error:
                problems.append(f"{path}, expectation {number}: {error}")
        if problems:
            raise BadSuite("\n".join(problems))
        return cls(path, tuple(expectations))

    def check(self, log: OrderLog) -> CheckResult:
        frame = log.frame().astype({"customer_id": "str"})
        unknown = [
            f"{self.path}, expectation {number}: there is no column {quoted(column)}. "
            f"The suite sees the orders as read, with the columns {listed(frame.columns)}."
            for number, expectation in enumerate(self.expectations, 1)
            for column in _columns(expectation)
            if column not in frame
        ]
        if unknown:
            raise BadSuite("\n".join(unknown))
        try:
            document = validate(SUITE, frame, self.expectations, {"rows": len(frame)})
        except BrokenCheck as error:
            raise BadSuite(f"{self.path}: {error} Correct or remove that expectation.") from None
        failed = [result for result in document["results"] if not result["success"]]
        problems, warnings = (
            tuple(self._complaint(result) for result in failed if result["expectation_config"]["severity"] == severity)
            for severity in ("critical", "warning")
        )
        return CheckResult(SUITE, problems, warnings, (document,))

    def _complaint(self, outcome: dict[str, Any]) -> str:
        config, result = outcome["expectation_config"], outcome["result"]
        arguments = ", ".join(f"{key} {_short(value)}" for key, value in config["kwargs"].items() if key != "batch_id")
        found = ""
        if result.get("unexpected_count") and "element_count" in result:
            examples = ", ".join(map(_short, result.get("partial_unexpected_list", [])[:EXAMPLES]))
            found = f" in {result['unexpected_count']:,} of {counted(result['element_count'], 'row')}"
            found += f", such as {examples}" if examples else ""
        elif result.get("partial_unexpected_list"):
            found = f": found {', '.join(map(_short, result['partial_unexpected_list'][:EXAMPLES]))}"
        elif result.get("observed_value") is not None:
            found = f": found {_short(result['observed_value'])}"
        return f"{self.path}: {config['type']} ({arguments}) failed{found}. Correct the orders or the suite."


def _entries(path: Path) -> list[Any]:
    try:
        document = json.loads(path.expanduser().read_bytes())
    except OSError as error:
        raise BadSuite(f"{path}: cannot read the suite ({error.strerror}). Check checks.suite.") from None
    except (ValueError, RecursionError) as error:
        raise BadSuite(f"{path} is not valid JSON ({error}). A suite looks like {_SHAPE}.") from None
    entries = document.get("expectations") if isinstance(document, dict) else None
    if not isinstance(entries, list) or not entries:
        raise BadSuite(f"{path} lists no expectations. A suite looks like {_SHAPE}.")
    return entries


def _expectation(entry: Any) -> Any:
    from great_expectations.exceptions.exceptions import GreatExpectationsError
    from great_expectations.expectations.expectation_configuration import ExpectationConfiguration
    from great_expectations.expectations.registry import list_registered_expectation_implementations

    if not (isinstance(entry, dict) and isinstance(entry.get("type"), str) and isinstance(entry.get("kwargs"), dict)):
        raise BadSuite(f'it needs a "type" and "kwargs", as in {_SHAPE}.')
    if strays := [key for key in entry if key not in _KEYS]:
        raise BadSuite(f"there is no key {listed(strays)}. The keys are {listed(_KEYS)}.")
    known = list_registered_expectation_implementations()
    if entry["type"] not in known:
        (nearest,) = get_close_matches(entry["type"], known, n=1, cutoff=0)
        raise BadSuite(f"Great Expectations has no {quoted(entry['type'])}. Did you mean {quoted(nearest)}?")
    given: dict[str, Any] = {key: value for key, value in entry.items() if key not in ("id", "rendered_content")}
    try:
        given["kwargs"] = _with_dates(entry["kwargs"])
        return ExpectationConfiguration(**given).to_domain_obj()
    except (GreatExpectationsError, ValueError, TypeError) as error:
        raise BadSuite(f"{entry['type']} cannot be set up this way: {' '.join(str(error).split())}") from None


def _with_dates(arguments: dict[str, Any]) -> dict[str, Any]:
    """JSON has no dates, and Great Expectations compares a column of them with datetimes only."""

    def parse(value: Any) -> Any:
        if isinstance(value, list):
            return [parse(each) for each in value]
        return datetime.datetime.fromisoformat(value) if isinstance(value, str) else value

    if arguments.get("column") != "date":
        return arguments
    return arguments | {
        key: parse(arguments[key]) for key in ("min_value", "max_value", "value_set") if key in arguments
    }


def _columns(expectation: Any) -> Iterator[str]:
    """The columns whose values it reads. To ask whether a column exists is no mistake."""
    kind = expectation.expectation_type
    if kind != "expect_column_to_exist" and not kind.startswith("expect_table_"):
        yield from filter(None, (getattr(expectation, key, None) for key in ("column", "column_A", "column_B")))
        yield from getattr(expectation, "column_list", None) or ()


def _short(value: Any) -> str:
    return quoted(value) if isinstance(value, str) else quoted(str(value))[1:-1]
