"""The orders' suite when the reader refused them: what it found, as failed expectations."""

import re

from validation.errors import BadData
from validation.suites.runner import CheckResult, Total, run_totals

# The reader's sentences, by the figure that counts them. The first that fits decides.
_KINDS = {
    "missing_columns": re.compile(r"(has|is) no (\w+ )?column"),
    "mixed_currencies": re.compile(r"are in several currencies"),
    "reading_problems": re.compile(""),
}


def check_refusal(error: BadData) -> CheckResult:
    """What the reader did not get to is left out, rather than shown as passed."""
    found: dict[str, list[str]] = {}
    for problem in error.problems:
        found.setdefault(next(kind for kind, pattern in _KINDS.items() if pattern.search(problem)), []).append(problem)
    totals = [Total(kind, len(problems), 0, " ".join(problems)) for kind, problems in found.items()]
    return CheckResult("orders", error.problems, (), run_totals("orders", totals))
