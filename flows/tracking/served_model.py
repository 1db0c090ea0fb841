"""The registered model. MLflow stores this file, and runs it wherever the model is loaded.

It may import `clvmodels`, which is stored beside it, but not `flows`: many projects have a package of that name.
"""

import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd
from mlflow.models import set_model
from mlflow.pyfunc.model import PythonModel, PythonModelContext


def _prefer_installed_twin() -> None:
    """Import the installed `clvmodels` if it is the stored copy byte for byte, as its kernels are compiled already."""
    stored = None if "clvmodels" in sys.modules else _package_folder()
    if stored is None:
        return
    search_path = sys.path[:]
    sys.path[:] = [entry for entry in search_path if Path(entry).resolve() != stored.parent]
    try:
        installed = _package_folder()
        if installed is not None and _sources(installed) == _sources(stored):
            import_module("clvmodels")
    finally:
        sys.path[:] = search_path


def _package_folder() -> Path | None:
    found = find_spec("clvmodels")
    return Path(found.origin).parent.resolve() if found and found.origin else None


def _sources(folder: Path) -> dict[Path, bytes]:
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.py")}


_prefer_installed_twin()

import clvmodels as clv  # noqa: E402


def _columns_of(rows: pd.DataFrame, kind: str) -> pd.DataFrame:
    """Traits come as columns such as "customers.age". A row with an "activity." column filled is not an order."""
    named = [name for name in rows.columns if name.startswith(f"{kind}.")]
    return rows[named].rename(columns=lambda name: name.partition(".")[2]).infer_objects()


class CustomerValues(PythonModel):
    """Orders in, the customer table out."""

    # The signature is given when the model is saved, not inferred from the annotations.
    _skip_type_hint_validation = True

    def load_context(self, context: PythonModelContext) -> None:
        self._valuation = clv.Valuation.from_json(Path(context.artifacts["model"]).read_text(encoding="utf-8"))
        self._trained_as_of = pd.Timestamp(context.model_config["as_of"])
        self._run_id = context.model_config["run_id"]

    def predict(
        self, context: PythonModelContext, model_input: pd.DataFrame, params: dict[str, Any] | None = None
    ) -> pd.DataFrame:
        rows = model_input.assign(date=pd.to_datetime(model_input["date"], format="ISO8601").dt.tz_localize(None))
        rows = rows.reset_index(drop=True)
        traits, activity = _columns_of(rows, "customers"), _columns_of(rows, "activity")
        active = activity.notna().any(axis=1)
        # A request may hold one customer only, whose last order says nothing about today's date.
        as_of = (params or {}).get("as_of") or max(self._trained_as_of, rows["date"][~active].max().normalize())
        # Whether a customer is given a value must not depend on who else is in the request.
        history = clv.History.from_part(rows[~active], as_of).with_covariates(
            customers=traits.groupby(rows["customer_id"]).last() if len(traits.columns) else None,
            activity=rows[["customer_id", "date"]].join(activity)[active] if len(activity.columns) else None,
        )
        return self._valuation.table(history).assign(run_id=self._run_id)


set_model(CustomerValues())
