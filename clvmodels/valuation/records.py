"""Fits as plain JSON values. The format is versioned, holds no customer data, and runs no code when read."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from clvmodels.data.features import Design
from clvmodels.forecast.model import Member, PurchaseFit, PurchaseModel
from clvmodels.forecast.spend import SpendFit
from clvmodels.inference.estimate import Estimate, Marginal, Params, checked_params
from clvmodels.models.adjusted import Adjusted
from clvmodels.models.blend import Blend
from clvmodels.models.registry import NAMED_MODELS, SUBSCRIPTION_MODELS
from clvmodels.models.spend import prices
from clvmodels.models.spend.gamma_gamma import GammaGamma, GammaGammaFit
from clvmodels.models.spend.gamma_gamma_likelihood import NAMES as SPEND_NAMES
from clvmodels.models.spend.weighted_mean import NAMES as WEIGHTED_NAMES
from clvmodels.models.spend.weighted_mean import WeightedMean, WeightedMeanFit

FORMAT_VERSION = 1

Record = dict[str, Any]


def to_text(kind: str, record: Record) -> str:
    return json.dumps({"format_version": FORMAT_VERSION, "kind": kind, **record}, indent=2, allow_nan=False) + "\n"


def from_text(text: str) -> Record:
    try:
        record = json.loads(text)
    except json.JSONDecodeError as error:
        raise ValueError(f"This is not a saved model: it is not JSON ({error}).") from None
    if not isinstance(record, dict) or not isinstance(record.get("format_version"), int) or "kind" not in record:
        raise ValueError("This is not a saved model: it has no format_version and kind. Give a model.json.")
    if record["format_version"] > FORMAT_VERSION:
        raise ValueError(
            f"This model has format version {record['format_version']}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade clv-pipeline."
        )
    return record


@contextmanager
def complete() -> Iterator[None]:
    """Explain a record that lacks a field, or has one of the wrong kind."""
    try:
        yield
    except (AttributeError, LookupError, TypeError) as error:
        raise ValueError(f"This saved model is damaged ({error!r}). Restore it, or fit the model again.") from error


def record_of(fit: PurchaseFit | SpendFit) -> Record:
    estimate = fit.estimate
    own: Record
    if isinstance(fit, SpendFit):
        own = {"paid_share": fit.paid_share, "first_order_value": fit.first_order_value, "period": fit.period}
        own["design"] = fit.design.to_record()
        own |= {"priced_on": fit.priced_on} if isinstance(fit, WeightedMeanFit) else {}
    else:
        own = {"options": fit.model.options()}
        if fit.members:
            own["members"] = [vars(member) | {"fit": record_of(member.fit)} for member in fit.members]
    return {
        "model": fit.name if isinstance(fit, SpendFit) else fit.model.name,
        **own,
        "params": dict(estimate.params),
        "n_params": estimate.n_params,
        "status": estimate.status,
        "note": estimate.note,
        "warnings": estimate.warnings,
        "log_likelihood": estimate.log_likelihood if math.isfinite(estimate.log_likelihood) else None,
        "customers": estimate.customers if math.isfinite(estimate.customers) else None,
        "estimated": estimate.estimated,
        "log_covariance": estimate.covariance,
        "unidentified": estimate.unidentified,
        "signed": estimate.signed,
        "posterior": [marginal._asdict() for marginal in estimate.posterior],
    }


def purchase_fit_of(record: Record) -> PurchaseFit:
    if record["model"] == Blend.name:
        members = [Member(**each | {"fit": purchase_fit_of(each["fit"])}) for each in record["members"]]
        for weights in ([member.weight for member in members], [member.later_weight for member in members]):
            if not (math.isclose(sum(weights), 1.0) and min(weights) >= 0):
                raise TypeError("its members' weights are not shares that add up to 1")
        blend = Blend.fit_of(members)
        return PurchaseFit(_estimate_of(record, blend.params), blend.model)
    kinds: dict[str, type[PurchaseModel]] = {**NAMED_MODELS, **SUBSCRIPTION_MODELS, Adjusted.name: Adjusted}
    for name in filter(None, (record["model"], record["options"].get("base"))):
        if name not in kinds:
            raise ValueError(f'This release has no model "{name}". Upgrade clv-pipeline.')
    model = kinds[record["model"]].from_options(record["options"])
    return model.with_estimate(_estimate_of(record, model.checked_params(record["params"])))


def spend_fit_of(record: Record) -> SpendFit:
    if record["model"] == prices.NAME:
        price = float(record["params"]["new_price"])
        return prices.Prices(_estimate_of(record, {"new_price": price}), first_order_value=price)
    if record["model"] == WeightedMean.name:
        estimate = _estimate_of(record, checked_params(WeightedMean.name, WEIGHTED_NAMES, record["params"]))
        paid_share, priced_on = float(record["paid_share"]), int(record["priced_on"])
        return WeightedMeanFit(estimate, paid_share, record["first_order_value"], priced_on=priced_on)
    if record["model"] != GammaGamma.name:
        raise ValueError(f'This release has no model "{record["model"]}". Upgrade clv-pipeline.')
    design = Design.from_record(record["design"])
    estimate = _estimate_of(record, checked_params(GammaGamma.name, [*SPEND_NAMES, *design.terms], record["params"]))
    return GammaGammaFit(estimate, float(record["paid_share"]), record["first_order_value"], record["period"], design)


def _estimate_of(record: Record, params: Params) -> Estimate:
    return Estimate(
        params=params,
        n_params=record["n_params"],
        status=record["status"],
        note=record["note"],
        warnings=tuple(record["warnings"]),
        log_likelihood=math.nan if record["log_likelihood"] is None else record["log_likelihood"],
        customers=math.nan if record["customers"] is None else record["customers"],
        estimated=tuple(record["estimated"]),
        covariance=tuple(map(tuple, record["log_covariance"])),
        unidentified=tuple(record["unidentified"]),
        signed=tuple(record["signed"]),
        posterior=tuple(Marginal(**marginal) for marginal in record["posterior"]),
    )
