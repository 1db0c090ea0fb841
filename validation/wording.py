"""The phrases that messages share."""

import json
import re
from collections.abc import Iterable

LONGEST_VALUE = 60
LONGEST_LIST = 30
# A value as `quoted` writes it, or a custom suite's list or record of them, which may be cut short.
QUOTED = re.compile(r""""(?:[^"\\]|\\.)*"|[\[{(]'(?:[^…]*…|.*[\]})])""")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def quoted(value: str) -> str:
    """A cell as a message shows it: short, on one line, and free of terminal control codes."""
    return json.dumps(value if len(value) <= LONGEST_VALUE else value[:LONGEST_VALUE] + "…", ensure_ascii=False)


def listed(values: Iterable[str]) -> str:
    shown = [quoted(value) for value in values]
    more = f" and {len(shown) - LONGEST_LIST:,} more" if len(shown) > LONGEST_LIST else ""
    return ", ".join(shown[:LONGEST_LIST]) + more
