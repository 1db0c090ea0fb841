"""The questions that `clv init` asks on a terminal. An empty answer leaves the matter as it is."""

import re
import sys
from collections.abc import Iterator, Mapping
from typing import Any

from flows.cli.terminal import out, plain
from validation.options import ANY_VALUE, InputOptions
from validation.orders import Doubt
from validation.proposal import Proposal
from validation.wording import listed, quoted

_COLUMN_WANTED = re.compile(r"Set input\.(\w+) to (?:the right one|one of them)")
_CHOICES: Mapping[str, Mapping[str, Any]] = {
    "date_order": {"day first": "dmy", "month first": "mdy", "year first": "ymd"},
    "decimal": {"a decimal point": ".", "a decimal comma": ","},
    "cents": {"cents": True, "whole units": False},
    "amount_per": {"the whole order's total": "order", "the line's own": "line"},
}
_PURCHASE, _NO_PURCHASE = "a purchase", "no purchase"
# With the list that such a value joins.
_REFUNDS = {"an order that was refunded in full": "refunded_statuses", "a refund of earlier orders": "refund_types"}


def is_terminal() -> bool:
    return sys.stdin.isatty() and sys.stdout.isatty()


def ask(proposal: Proposal, options: InputOptions, asked: set[str]) -> dict[str, Any]:
    """The [input] settings that the answers give. Nothing in `asked` is asked again, and it is added to."""
    answers: dict[str, Any] = {}
    for setting, problem, choices in _about_problems(proposal):
        if setting not in asked:
            asked.add(setting)
            if (choice := _choose(problem, list(choices))) is not None:
                answers[setting] = choices[choice]
    for doubt in proposal.doubts:
        if (key := f"keep {doubt.column}") not in asked:
            asked.add(key)
            answers |= _about_values(doubt, options.model_copy(update=answers))
    return answers


def _about_problems(proposal: Proposal) -> Iterator[tuple[str, str, Mapping[str, Any]]]:
    for problem in proposal.problems:
        if wanted := _COLUMN_WANTED.search(problem):
            shown = {name: own for name, own in proposal.examples.items() if quoted(name) in problem}
            yield wanted[1], problem, {f"{quoted(name)}, with {listed(own)}": name for name, own in shown.items()}
        yield from ((name, problem, choices) for name, choices in _CHOICES.items() if f"input.{name} " in problem)


def _about_values(doubt: Doubt, options: InputOptions) -> dict[str, Any]:
    out.print(plain(f"\n{doubt.source}: column {quoted(doubt.column)} has values that are not understood.", "bold"))
    meanings = {}
    for value in doubt.unknown:
        meaning = _choose(f"What is a row with {doubt.describe(value)}?", [_PURCHASE, _NO_PURCHASE, *_REFUNDS])
        if meaning is None:
            return {}
        meanings[value.text] = meaning
    kept = [value.text for value in doubt.values if meanings.get(value.text) != _NO_PURCHASE]
    if not kept:
        return {}
    answers: dict[str, Any] = {
        "keep": {**options.keep, doubt.column: kept if _NO_PURCHASE in meanings.values() else [ANY_VALUE]}
    }
    for meaning, setting in _REFUNDS.items():
        if added := [text for text, own in meanings.items() if own == meaning]:
            answers[setting] = [*getattr(options, setting), *added]
    return answers


def _choose(question: str, choices: list[str]) -> str | None:
    out.print(plain(question))
    numbered = {str(number): choice for number, choice in enumerate(choices, 1)}
    for number, choice in numbered.items():
        out.print(plain(f"  {number}  {choice}"))
    while True:
        try:
            answer = input(f"Type a number from 1 to {len(choices)}, or nothing to decide later: ").strip()
        except EOFError:
            return None
        if not answer or answer in numbered:
            return numbered.get(answer)
