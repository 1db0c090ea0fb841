"""What goes into a release's report."""

from pydantic import Field

from flows.settings.section import Section


class ReportSettings(Section):
    enabled: bool = Field(default=True, description="Write report.html with each release.")
    customer_ids: bool = Field(default=True, description="Whether the report may name customers.")
