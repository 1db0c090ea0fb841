"""Cron expressions, judged by the code that the Prefect server will read them with."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from difflib import get_close_matches
from zoneinfo import ZoneInfo, available_timezones

from flows.errors import SettingsError
from flows.runtime.prefect_internals import cron_dates

_FLAGS = {"retrain": "--cron", "score": "--score-cron"}


@dataclass(frozen=True)
class Timetable:
    crons: Mapping[str, str]
    """By kind of run. A kind that is absent runs only when started from Prefect."""
    timezone: str

    @classmethod
    def checked(cls, cron: str, score_cron: str | None, timezone: str) -> "Timetable":
        crons = {"retrain": cron} | ({} if score_cron is None else {"score": score_cron})
        problems = []
        if timezone not in (zones := available_timezones() - {"localtime"}):
            cities = [zone for zone in sorted(zones) if zone.lower().endswith(f"/{timezone.lower()}")]
            nearest = [*cities, *get_close_matches(timezone, zones, n=1), "Europe/Berlin"][0]
            problems.append(f'--timezone: "{timezone}" is not a time zone. Write an IANA name, such as {nearest}.')
        for kind, expression in crons.items():
            try:
                cls(crons, "UTC").upcoming(kind)
            except ValueError:
                problems.append(
                    f'{_FLAGS[kind]}: "{expression}" is not a cron expression, or names no day that exists. Write '
                    'minute, hour, day, month and weekday, in quotes: "0 3 * * 1" is Mondays at 03:00.'
                )
        if problems:
            raise SettingsError(problems)
        return cls(crons, timezone)

    def upcoming(self, kind: str, count: int = 3) -> list[datetime]:
        return cron_dates(self.crons[kind], self.timezone, self.now(), count)

    def now(self) -> datetime:
        return datetime.now(ZoneInfo(self.timezone))
