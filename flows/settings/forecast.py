"""The section `forecast`: the whole shop's months."""

from pydantic import Field

from flows.settings.section import Section


class ForecastSettings(Section):
    plan: str | None = Field(
        default=None, description="A file of month and new_customers, in place of our own forecast of them."
    )
