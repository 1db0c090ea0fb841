"""The model that a release keeps. A scoring keeps the champion's, and may have used other assumptions."""

from dataclasses import replace
from pathlib import Path

import clvmodels as clv
from clvmodels.data.spans import weeks_in
from flows.errors import Unavailable
from flows.publishing.files import RunRecord


def as_trained(folder: Path) -> clv.Valuation:
    path = folder / "model.json"
    try:
        return clv.Valuation.from_json(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise Unavailable(
            f"Cannot read {path} ({error}). Restore it, or go back with `clv releases rollback`."
        ) from error


def as_published(folder: Path, record: RunRecord) -> clv.Valuation:
    valuation = as_trained(folder)
    if record.kind != "score":
        return valuation
    used = record.settings["value"]
    assumed = {
        "horizon_weeks": weeks_in(used["horizon"]),
        "annual_rate": used["discount_rate"],
        "margin": used["margin"],
    }
    return replace(valuation, **assumed, by=used.get("by"))
