"""Expected failures become a message and an exit status. Any other keeps its traceback, and exits 1."""

import errno
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import typer

from flows.cli.terminal import err, plain
from flows.errors import HeldBack, SettingsError, Unavailable

OTHER = 1
BAD_SETTINGS = 2
BAD_DATA = 3
HELD_BACK = 4


@dataclass(frozen=True)
class _Failure:
    status: int
    heading: str
    problems: Sequence[str]


@contextmanager
def exit_on_failure() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        failure = _expected(error)
        if failure is None:
            raise
        err.print(plain(failure.heading, "bold red"))
        for problem in (*failure.problems, *getattr(error, "__notes__", ())):
            err.print(plain(f"  - {problem}"))
        raise typer.Exit(failure.status) from None


def _expected(error: Exception) -> _Failure | None:
    from clvmodels import DataError
    from validation.checks import BadSuite
    from validation.errors import BadData, OutOfRoom, SourceUnavailable

    match error:
        case SettingsError():
            return _Failure(BAD_SETTINGS, "The settings cannot be used:", error.problems)
        case BadSuite():
            return _Failure(BAD_SETTINGS, "The suite of checks cannot be used:", str(error).splitlines())
        case SourceUnavailable():
            return _Failure(OTHER, "The orders cannot be fetched:", [str(error)])
        case BadData():
            return _Failure(BAD_DATA, "The data cannot be used:", error.problems)
        case DataError():
            return _Failure(BAD_DATA, "The data cannot be modelled:", [str(error)])
        case HeldBack():
            return _Failure(HELD_BACK, "The release is held back:", error.reasons)
        case Unavailable() | OutOfRoom():
            return _Failure(OTHER, "The run cannot go ahead:", [str(error)])
        case OSError(errno=errno.ENOSPC | errno.EDQUOT):
            return _Failure(OTHER, "The disk is full:", [f"{error}. Free some space and run again."])
    # MLflow wraps SQLite's error, and keeps only its words.
    if "database or disk is full" in str(error):
        return _Failure(OTHER, "The disk is full:", ["MLflow cannot write its store. Free some space and run again."])
    return None
