"""The registered model. MLflow stores this file, and runs it wherever the model is loaded.

It may import `clvmodels`, which is stored beside it, but not `flows`: many projects have a package of that name.
"""

import atexit
import hashlib
import logging
import math
import os
import shutil
import sys
import tempfile
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
import pandas as pd
from mlflow.exceptions import MlflowException
from mlflow.models import set_model
from mlflow.protos.databricks_pb2 import INVALID_PARAMETER_VALUE
from mlflow.pyfunc.model import PythonModel, PythonModelContext

_log = logging.getLogger("clvmodels.serving")

# The work grows faster than the horizon, and one mistyped request must not hold a server for minutes.
_LONGEST_HORIZON = "10y"


def _import_stored_package() -> None:
    """numba writes kernels beside their source, so the stored `clvmodels` is run from an identical copy elsewhere."""
    stored = Path(__file__).resolve().parent / "code" / "clvmodels"
    if "clvmodels" in sys.modules or not stored.is_dir():
        return
    sources, search_path = _sources(stored), sys.path[:]
    sys.path[:] = [entry for entry in search_path if Path(entry).resolve() != stored.parent]
    try:
        installed = find_spec("clvmodels")
        # An installed twin has compiled its kernels already.
        if not (installed and installed.origin and _sources(Path(installed.origin).parent) == sources):
            sys.path.insert(0, str(_working_copy(sources)))
        import_module("clvmodels")
    finally:
        sys.path[:] = search_path


def _sources(folder: Path) -> dict[Path, bytes]:
    return {path.relative_to(folder): path.read_bytes() for path in sorted(folder.rglob("*.py"))}


def _working_copy(sources: Mapping[Path, bytes]) -> Path:
    """Named by its content. numba finds kernels by their source's path, and each download of a model has a new one."""
    digest = hashlib.sha256(repr(sources).encode()).hexdigest()[:16]
    try:
        cache = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        return _write_package(sources, Path(cache).absolute() / "clv-served" / digest)
    except (OSError, RuntimeError) as error:
        _log.warning(
            f"Compiled kernels cannot be kept ({error}), so each start compiles them again. "
            "Set NUMBA_CACHE_DIR to a writable folder."
        )
    folder = tempfile.mkdtemp(prefix="clv-served-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return _write_package(sources, Path(folder))


def _write_package(sources: Mapping[Path, bytes], folder: Path) -> Path:
    """Mends a copy that was damaged. Each file appears in one step, as a server's workers start together."""
    for name, source in sources.items():
        path = folder / "clvmodels" / name
        if not path.is_file() or path.read_bytes() != source:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_name(f"{uuid4().hex}.part")
            draft.write_bytes(source)
            draft.replace(path)
    return folder


_import_stored_package()

import clvmodels as clv  # noqa: E402
from clvmodels.data.frames import date_of, dated_days, day_of  # noqa: E402
from clvmodels.data.spans import weeks_in  # noqa: E402
from clvmodels.models.subscriptions.model import SubscriptionModel  # noqa: E402


class BadRequest(MlflowException, clv.DataError):
    """MLflow's server passes on the message of its own exception only, and Python callers catch a `DataError`."""

    def __init__(self, message: str) -> None:
        super().__init__(message, error_code=INVALID_PARAMETER_VALUE)


class _JsonTable(pd.DataFrame):
    """MLflow's server writes what `to_dict` gives, and would write NaN, which is not JSON, and the text "NaT"."""

    def to_dict(self, *args: Any, **kwargs: Any) -> Any:
        known = self.notna() & ~self.isin([math.inf, -math.inf])
        return pd.DataFrame(self).astype(object).where(known, None).to_dict(*args, **kwargs)


class CustomerValues(PythonModel):
    """Orders in, the customer table out."""

    # The signature is given when the model is saved, not inferred from the annotations.
    _skip_type_hint_validation = True

    def load_context(self, context: PythonModelContext) -> None:
        """A server answers /ping only after this, so the kernels are compiled here and not in the first request."""
        self._valuation = clv.Valuation.from_json(Path(context.artifacts["model"]).read_text(encoding="utf-8"))
        self._trained_as_of = pd.Timestamp(context.model_config["as_of"])
        self._run_id = context.model_config["run_id"]
        orders = _made_up_orders(pd.Timestamp(context.model_config["since"]), self._trained_as_of)
        orders = orders.assign(**dict.fromkeys([*self._valuation.covariate_columns, "cost"], math.nan))
        orders = orders.assign(billing="month") if self._valuation.purchases.model.needs.subscriptions else orders
        try:
            # An array of one row can have another type for numba, and so another kernel.
            for rows in (orders, orders.tail(1)):
                _table(self._valuation, rows, self._trained_as_of)
        except clv.DataError as error:
            _log.warning(f"The model could not warm up on made-up orders, so its first request will be slow: {error}")

    def predict(
        self, context: PythonModelContext, model_input: pd.DataFrame, params: dict[str, Any] | None = None
    ) -> pd.DataFrame:
        params = params or {}
        try:
            valuation, rows = _assuming(self._valuation, params), _with_days(_dated(model_input.reset_index(drop=True)))
            table = _table(valuation, rows, self._as_of(params.get("as_of"), rows))
        except clv.DataError as error:
            raise BadRequest(str(error)) from error
        table.insert(list(table.columns).index("model") + 1, "run_id", self._run_id)
        # MLflow's server sets this variable. The columns keep their types there too, for a model that wraps this one.
        return _JsonTable(table) if os.environ.get("_MLFLOW_IS_IN_SERVING_ENVIRONMENT") == "true" else table

    def _as_of(self, given: str | None, rows: pd.DataFrame) -> pd.Timestamp:
        if given:
            try:
                return date_of(day_of(given))
            except clv.DataError as error:
                raise clv.DataError(f"as_of: {error}") from error
        # A request may hold one customer only, whose last order says nothing about today's date.
        as_of: pd.Timestamp = max(self._trained_as_of, rows["date"][~_is_activity(rows)].max())
        origin = "the request's last order" if as_of > self._trained_as_of else "the model's training"
        warnings.warn(
            f"No as_of was given, so every customer is valued as of {as_of:%Y-%m-%d}, the date of {origin}. One "
            "customer's later order moves that date, and so the values, for the whole request. Give as_of in params.",
            stacklevel=1,
        )
        return as_of


def _assuming(valuation: clv.Valuation, params: Mapping[str, Any]) -> clv.Valuation:
    """With the request's assumptions, which have the form and the range of the settings of their names."""
    margin = valuation.margin if params.get("margin") is None else params["margin"]
    rate = valuation.annual_rate if params.get("discount_rate") is None else params["discount_rate"]
    if not 0 < margin <= 1:
        raise clv.DataError(f"margin must be above 0 and at most 1, such as 0.3 for 30% of revenue, not {margin:g}.")
    if not 0 <= rate <= 1:
        raise clv.DataError(f"discount_rate must be from 0 to 1, such as 0.1 for 10% a year, not {rate:g}.")
    if valuation.margins and margin != 1:
        raise clv.DataError("margin cannot be given, as this model takes each customer's own from the column cost.")
    try:
        weeks = weeks_in(params["horizon"]) if params.get("horizon") else valuation.horizon_weeks
        if weeks > max(weeks_in(_LONGEST_HORIZON), valuation.horizon_weeks):
            raise ValueError(f'"{params["horizon"]}" is too long. Ask for {_LONGEST_HORIZON} or less; clv is for life.')
        return replace(valuation, horizon_weeks=weeks, margin=margin, annual_rate=rate)
    except ValueError as error:
        raise clv.DataError(f"horizon: {error}") from error


def _dated(rows: pd.DataFrame) -> pd.DataFrame:
    """A subscription is dated by its start, and its price is its amount."""
    if "start" in rows and rows["start"].notna().any():
        price = rows.get("price", math.nan)
        return rows.assign(date=rows["start"], end=rows.get("end"), price=price, amount=price)
    if "date" not in rows:
        raise clv.DataError("Give each row a date if it is a payment, or a start if it is a subscription.")
    return rows.drop(columns="start", errors="ignore")


def _with_days(rows: pd.DataFrame) -> pd.DataFrame:
    """Each date becomes the day that is written, whatever its offset."""
    # pandas also reads ISO's other spellings, such as 20250131, but refuses offsets that differ and names no row.
    with suppress(ValueError, TypeError):
        if not (parsed := pd.to_datetime(rows["date"], format="ISO8601")).hasnans:
            rows = rows.assign(date=parsed)
    return rows.assign(date=dated_days(rows).astype("datetime64[D]"))


def _table(valuation: clv.Valuation, rows: pd.DataFrame, as_of: pd.Timestamp) -> pd.DataFrame:
    traits, activity, active = _columns_of(rows, "customers"), _columns_of(rows, "activity"), _is_activity(rows)
    # Whether a customer is given a value must not depend on who else is in the request.
    orders, by = rows[~active], valuation.by
    model = valuation.purchases.model
    history = (model.history_of if isinstance(model, SubscriptionModel) else clv.History.from_part)(orders, as_of)
    history = history.with_covariates(
        customers=traits.groupby(rows["customer_id"]).last() if len(traits.columns) else None,
        activity=rows[["customer_id", "date"]].join(activity)[active] if len(activity.columns) else None,
    )
    if by is not None and by not in traits:
        history = history.told(orders, None, by)
    if valuation.margins and history.has_amounts:
        history = history.told(orders, "cost", None)
    return valuation.table(history)


def _columns_of(rows: pd.DataFrame, kind: str) -> pd.DataFrame:
    """Traits come as columns such as "customers.age"."""
    named = [name for name in rows.columns if name.startswith(f"{kind}.")]
    return rows[named].rename(columns=lambda name: name.partition(".")[2]).infer_objects()


def _is_activity(rows: pd.DataFrame) -> pd.Series:
    """A row with an "activity." column filled is not an order."""
    return _columns_of(rows, "activity").notna().any(axis=1)


def _made_up_orders(since: pd.Timestamp, as_of: pd.Timestamp) -> pd.DataFrame:
    """Light and heavy buyers, lapsed and current, within the dates that the model's calendar covers."""
    span = (as_of - since).days
    customers = [
        pd.DataFrame({"customer_id": f"{count} {last}", "day": np.linspace(0, last, count).astype(np.int64)})
        for count in (200, 12, 2, 1)
        for last in (span // 4, span)
    ]
    orders = pd.concat(customers, ignore_index=True)
    days = orders.pop("day")
    return orders.assign(date=since + pd.to_timedelta(days, unit="D"), amount=20.0 + days % 7)


set_model(CustomerValues())
