"""The files of a release."""

import json
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from flows.errors import Unavailable

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

FORMAT_VERSION = 1
TABLE, TABLE_AS_CSV = "customers.parquet", "customers.csv"

Kind = Literal["retrain", "score"]
Stored = TypeVar("Stored", bound="DataclassInstance")


@dataclass(frozen=True)
class RunRecord:
    """The content of `run.json`. A release of the kind "score" fits nothing, so it has no calibration or holdout."""

    release: str
    kind: Kind
    started_at: str
    package_version: str
    as_of: str
    calibration_end: str | None
    holdout_weeks: float | None
    model: str
    reason: str
    run_id: str
    registered_model: str
    # Empty in an experiment, which registers nothing.
    model_version: str
    # The run that fitted the model.
    model_run_id: str
    # The gates' reasons against the release. They stay if it is promoted.
    held_back: list[str]
    settings: dict[str, Any]
    inputs: list[dict[str, Any]]
    orders: dict[str, Any]
    totals: dict[str, float]
    warnings: list[str]
    seconds: dict[str, float]

    def to_json(self) -> str:
        return versioned(asdict(self))

    @classmethod
    def load(cls, path: Path) -> "RunRecord":
        return read_versioned(path, cls)


def versioned(content: dict[str, Any]) -> str:
    document = {"format_version": FORMAT_VERSION, **content}
    return json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def read_versioned(path: Path, shape: type[Stored]) -> Stored:
    """Unknown keys are passed over, as a later release may add some within a format version."""
    try:
        document = json.loads(path.read_text(encoding="utf-8"))
        if document["format_version"] > FORMAT_VERSION:
            raise Unavailable(
                f"{path} has format version {document['format_version']}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade clv-pipeline."
            )
        return shape(**{field.name: document[field.name] for field in fields(shape)})
    except (OSError, ValueError, KeyError, TypeError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise Unavailable(f"Cannot read {path} ({cause}). Restore it, or move it out of the workspace.") from error
