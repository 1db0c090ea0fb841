"""Saving fits and valuations, and opening them again."""

from os import PathLike
from pathlib import Path

from clvmodels.forecast.model import PurchaseFit
from clvmodels.forecast.spend import SpendFit
from clvmodels.valuation import records
from clvmodels.valuation.valuation import Valuation


def save(model: PurchaseFit | SpendFit | Valuation, path: str | PathLike[str]) -> None:
    """Write a fit or a valuation to a JSON file, which `load` can open.

    Parameters
    ----------
    model : PurchaseFit, SpendFit or Valuation
        What to keep.
    path : str or path
        The file. One that exists is replaced.

    Examples
    --------
    >>> clv.save(fit, "fit.json")
    """
    if isinstance(model, Valuation):
        text = model.to_json()
    else:
        text = records.to_text("spend" if isinstance(model, SpendFit) else "purchases", records.record_of(model))
    Path(path).write_text(text, encoding="utf-8")


def load(path: str | PathLike[str]) -> PurchaseFit | SpendFit | Valuation:
    """Open a fit or a valuation that `save` wrote, or a release's `model.json`, which is a valuation.

    Parameters
    ----------
    path : str or path
        The JSON file.

    Returns
    -------
    PurchaseFit, SpendFit or Valuation
        Whichever the file holds.

    Examples
    --------
    >>> clv.save(fit, "fit.json")
    >>> clv.load("fit.json")
    <nbd(r=1, alpha=8): given>
    """
    text = Path(path).read_text(encoding="utf-8-sig")
    record = records.from_text(text)
    with records.complete():
        if record["kind"] == "purchases":
            return records.purchase_fit_of(record)
        if record["kind"] == "spend":
            return records.spend_fit_of(record)
    return Valuation.from_json(text)
