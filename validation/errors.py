"""What goes wrong at the door: the data, the way to it, or a check itself."""

from collections.abc import Iterable


class BadData(Exception):
    """The data cannot be used. Each problem is a sentence or two that name the cause and the cure."""

    def __init__(self, problems: Iterable[str]) -> None:
        self.problems: tuple[str, ...] = (problems,) if isinstance(problems, str) else tuple(problems)
        # Pickle rebuilds an exception from its arguments, so these must be what the constructor takes.
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(self.problems)


class SourceUnavailable(RuntimeError):
    """A database or a URL could not be reached, or refused access. That says nothing about the data."""


class OutOfRoom(RuntimeError):
    """The work needs more memory or disk than it has. That says nothing about the data."""


class BrokenCheck(RuntimeError):
    """An expectation raised instead of judging, which says nothing about the data."""
