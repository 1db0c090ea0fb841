"""The [input] section of the settings."""

import re
from zoneinfo import available_timezones

from pydantic import BaseModel, ConfigDict, Field, field_validator

from validation.reading.source_options import SourceOptions


class InputOptions(SourceOptions):
    """How to read the orders."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    customer: str | None = Field(
        default=None, min_length=1, description="The column of customer ids. Default: found by its usual names."
    )
    date: str | None = Field(
        default=None, min_length=1, description="The column of order dates. Default: found by its usual names."
    )
    amount: str | None = Field(
        default=None, min_length=1, description="The column of amounts, if any. Default: found by its usual names."
    )
    status: str | None = Field(
        default=None,
        min_length=1,
        description="The column that marks cancelled or failed orders, if any. Default: found by its usual names.",
    )
    date_format: str | None = Field(
        default=None,
        description='How dates are written, such as "%d/%m/%Y". Default: year first, as in 2025-01-31, time optional.',
    )
    timezone: str | None = Field(
        default=None,
        description='The zone, such as "Europe/Berlin", whose calendar gives the day of a time with a UTC offset. '
        "Default: the day as written.",
    )

    @field_validator("date_format")
    @classmethod
    def _names_a_day(cls, value: str | None) -> str | None:
        if value is None:
            return None
        codes = set(re.findall(r"%-?(.)", value))
        if not (codes & set("Yy") and ("j" in codes or ("d" in codes and codes & set("mbB")))):
            raise ValueError('a date format needs a year, a month and a day, as in "%d/%m/%Y"')
        if "Z" in codes or "%z" in value.removesuffix("%z"):
            raise ValueError("a date format can give the zone only as an offset, with %z at its end")
        return value

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, value: str | None) -> str | None:
        # Some systems list "localtime", which would make the result depend on the machine.
        if value is not None and value not in available_timezones() - {"localtime"}:
            raise ValueError(f'"{value}" is not a time zone; use a name such as "Europe/Berlin" or "UTC"')
        return value
