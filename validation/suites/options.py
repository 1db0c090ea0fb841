"""The [checks] section of the settings."""

from pydantic import BaseModel, ConfigDict, Field


class CheckOptions(BaseModel):
    """When the orders stop a run."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    max_unreadable_share: float = Field(
        default=0.01, ge=0, le=1, description="Stop when more than this share of the rows cannot be read (0.01 is 1%)."
    )
