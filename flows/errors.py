"""Expected failures of the pipeline itself. Each message gives the cause and the cure."""

from validation.addresses import without_secrets


class SettingsError(ValueError):
    """The settings cannot be used; `problems` lists everything that is wrong with them."""

    def __init__(self, problems: list[str]) -> None:
        # A problem quotes the value, which may be an address.
        self.problems = [without_secrets(problem) for problem in problems]
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(self.problems)


class Unavailable(RuntimeError):
    """Something a run depends on, such as a server or the workspace, cannot be used."""


class HeldBack(RuntimeError):
    """A release failed a gate, and is kept but not live. `reasons` has one sentence or two for each gate."""

    def __init__(self, reasons: list[str]) -> None:
        self.reasons = list(reasons)
        super().__init__(self.reasons)

    def __str__(self) -> str:
        return "\n".join(self.reasons)
