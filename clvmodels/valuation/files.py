"""Saving fits and valuations, and opening them again."""

from os import PathLike
from pathlib import Path

from clvmodels.forecast.model import PurchaseFit
from clvmodels.forecast.spend import SpendFit
from clvmodels.valuation import records
from clvmodels.valuation.valuation import Valuation


def save(model: PurchaseFit | SpendFit | Valuation, path: str | PathLike[str]) -> None:
    """Write a fit or a valuation as JSON."""
    if isinstance(model, Valuation):
        text = model.to_json()
    else:
        text = records.to_text("spend" if isinstance(model, SpendFit) else "purchases", records.record_of(model))
    Path(path).write_text(text, encoding="utf-8")


def load(path: str | PathLike[str]) -> PurchaseFit | SpendFit | Valuation:
    """Open what `save` wrote, or a release's `model.json`, which is a valuation."""
    text = Path(path).read_text(encoding="utf-8-sig")
    record = records.from_text(text)
    with records.complete():
        if record["kind"] == "purchases":
            return records.purchase_fit_of(record)
        if record["kind"] == "spend":
            return records.spend_fit_of(record)
    return Valuation.from_json(text)
