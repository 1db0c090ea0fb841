"""The [checks] section of the settings."""

from pathlib import Path

from pydantic import BaseModel, ConfigDict, Field


class CheckOptions(BaseModel):
    """When the orders stop a run, and when they earn a warning."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    max_unreadable_share: float = Field(
        default=0.01, ge=0, le=1, description="Stop when more than this share of the rows cannot be read (0.01 is 1%)."
    )
    max_age_days: int | None = Field(
        default=None, ge=0, description="Stop when the last order is more days than this before today, or the as-of."
    )
    max_guest_share: float = Field(
        default=0.2, ge=0, le=1, description="Warn when more than this share of the rows have no customer."
    )
    max_duplicate_share: float = Field(
        default=0.01, ge=0, le=1, description="Warn when more than this share of the rows repeat an earlier line."
    )
    max_amount_ratio: float = Field(
        default=50, ge=1, description="Warn of an amount more than this many times the 99th percentile."
    )
    max_customer_share: float = Field(
        default=0.05, ge=0, le=1, description="Warn when one id stands out with more than this share of the orders."
    )
    max_gap_days: int = Field(
        default=3, ge=0, description="Warn of more trading days in a row than this without an order, beyond chance."
    )
    max_last_day_drop: float = Field(
        default=0.5, ge=0, le=1, description="Warn when the last day lacks more than this share of its usual orders."
    )
    max_regular_share: float = Field(
        default=0.75, ge=0, le=1, description="Warn when more than this share of the gaps are a month or a year."
    )
    suite: Path | None = Field(
        default=None, description="A Great Expectations suite of your own, as JSON, to run on all the kept orders."
    )
