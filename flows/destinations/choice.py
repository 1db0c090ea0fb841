"""What a destination does, and which ones the settings ask for."""

from collections.abc import Collection
from pathlib import Path
from typing import Protocol

from flows.erasure.files import Eraser
from flows.errors import SettingsError
from flows.settings.publish import PublishSettings
from flows.sources import resolve_sources


class Destination(Protocol):
    """Every failure is an `Unavailable` that holds no secret."""

    @property
    def name(self) -> str:
        """Safe to print and to store."""

    def check(self) -> None:
        """Make sure that it can be reached and written to. What it holds does not change."""

    def live(self) -> str | None:
        """The id of the release it holds."""

    def publish(self, folder: Path, release: str) -> None:
        """Hold the release in `folder`, or on any failure still the one before. Doing it twice changes nothing."""

    def erase(self, eraser: Eraser) -> str | None:
        """Remove customers from every release that it holds, and say what changed, if anything."""

    def prune(self, spared: Collection[str]) -> None:
        """Remove the old releases that the settings do not keep."""


def destinations_of(settings: PublishSettings) -> list[Destination]:
    """Connects to nothing. An address that cannot be right is a `SettingsError`."""
    destinations: list[Destination] = []
    if settings.database:
        from flows.destinations.sql_table import SqlTable

        destinations.append(SqlTable(_address(settings.database, "publish.database"), settings.table))
    if settings.storage:
        from flows.destinations.object_store import ObjectStore

        destinations.append(ObjectStore(_address(settings.storage, "publish.storage"), settings.keep_in_storage))
    return destinations


def _address(given: str, setting: str) -> str:
    try:
        return str(resolve_sources(given)[0])
    except SettingsError as error:
        problems = [f"{setting}: {each.replace('the orders', 'the destination')}" for each in error.problems]
    raise SettingsError(problems)
