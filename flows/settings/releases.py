"""What a release must pass to go live, and how long it is kept."""

from pydantic import Field

from flows.settings.section import Section


class GateSettings(Section):
    table_suite: bool = Field(default=True, description="The customer table must pass its suite.")
    beat_baseline: bool = Field(default=True, description="The winner's holdout RMSE must be below the naive ones.")
    max_shrink: float = Field(
        default=0.02, ge=0, le=1, description="The share of the live release's customers or purchases that may be gone."
    )
    max_days_earlier: int = Field(
        default=0, ge=0, description="How many days before the live release's the orders may end."
    )
    max_value_change: float = Field(
        default=0.5, gt=0, description="Value per customer may rise or fall by a factor of one plus this."
    )
    own_champion: bool = Field(default=True, description="The registry's champion must come from this workspace.")


class ReleaseSettings(Section):
    keep: int = Field(default=30, ge=1, description="How many releases of each sort are kept.")
