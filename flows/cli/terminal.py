"""Writing to the terminal. Results go to standard output; progress, warnings and errors to standard error."""

import logging
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.text import Text

from flows.runtime.journal import progress

# A file or a pipe has no edge to fold a table at.
_WIDTH = None if sys.stdout.isatty() else 1000
# Messages quote the user's files, where a bracket, a colon or an escape code is only text.
out = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, width=_WIDTH)
err = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def plain(text: str, style: str = "") -> Text:
    return Text(_CONTROL.sub(lambda found: f"\\x{ord(found[0]):02x}", text), style=style)


def show_warning(message: str) -> None:
    err.print(plain(f"Warning: {message}", "yellow"))


class _Progress(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            show_warning(record.getMessage())
        else:
            err.print(plain(record.getMessage(), "dim"))


@contextmanager
def showing_progress() -> Iterator[None]:
    handler = _Progress()
    progress.addHandler(handler)
    try:
        yield
    finally:
        progress.removeHandler(handler)
