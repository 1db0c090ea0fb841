"""The section `watch`: when a release that goes live still deserves an alert."""

from pydantic import Field

from flows.settings.section import Section


class WatchSettings(Section):
    max_miss: float = Field(
        default=0.25, gt=0, description="The share by which an earlier forecast, or the holdout's, may miss its total."
    )
    max_jump: float = Field(
        default=0.25, gt=0, description="A headline figure may rise or fall by a factor of one plus this."
    )
