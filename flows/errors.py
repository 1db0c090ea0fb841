"""Expected failures of the pipeline itself. Each message gives the cause and the cure."""


class SettingsError(ValueError):
    """The settings cannot be used; `problems` lists everything that is wrong with them."""

    def __init__(self, problems: list[str]) -> None:
        super().__init__(problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class Unavailable(RuntimeError):
    """Something a run depends on, such as a server or the workspace, cannot be used."""
