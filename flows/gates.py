"""The comparisons that decide whether a release goes live. Each gives its reasons against, with the way round."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date
from typing import Any

import pandas as pd

import clvmodels as clv
from clvmodels.models.subscriptions.constant_churn import ConstantChurn
from flows.publishing.files import RunRecord
from flows.settings.releases import GateSettings

# The first that the live release has is compared. A discount rate of 0 gives no `clv`, and no amounts give no value.
_COMPARED = {"clv": "Value", "horizon_value": "Horizon value", "expected_purchases": "The forecast of purchases"}
_TIE = 1.01


def against_baselines(leaderboard: pd.DataFrame) -> Iterator[str]:
    winner = leaderboard[leaderboard["selected"]].iloc[0]
    naive = leaderboard[leaderboard["model"].isin(["zero", "past_rate"])].sort_values("rmse").iloc[0]
    # Where churn is constant, a model that allows for more can only tie with it.
    flat = leaderboard[leaderboard["model"] == ConstantChurn.name]
    if (_TIE * flat["rmse"] < winner["rmse"]).any():
        naive = flat.iloc[0]
    if not winner["rmse"] < naive["rmse"]:
        yield (
            f"{winner['model']} does not beat the naive forecast {naive['model']}: its holdout RMSE is "
            f"{winner['rmse']:.4f} against {naive['rmse']:.4f}. Try other models or another holdout "
            "(gates.beat_baseline)."
        )


def against_input(orders: Mapping[str, Any], as_of: str, live: RunRecord, gates: GateSettings) -> Iterator[str]:
    """`orders` is the summary that `run.json` keeps."""
    if orders["rows_after_as_of"] and _days_between(as_of, live.as_of) > gates.max_days_earlier:
        yield (
            f"The run is as of {as_of}, before the live release's {live.as_of}. "
            "To look at the past without publishing, add --experiment (gates.max_days_earlier)."
        )
        return
    for what, new, old in (
        ("orders end on", orders["last_date"], live.orders["last_date"]),
        ("run is as of", as_of, live.as_of),
    ):
        if _days_between(new, old) > gates.max_days_earlier:
            yield (
                f"The {what} {new}, before the live release's {old}. "
                "Is the export cut short, or an old one? (gates.max_days_earlier)"
            )
            break
    shrunk = [
        f"{orders[count]:,} {count.replace('_', ' ')} against {live.orders[count]:,}"
        for count in ("customers", "purchase_days")
        if orders[count] < (1 - gates.max_shrink) * live.orders[count]
    ]
    if shrunk:
        yield (
            f"The input has shrunk by more than {gates.max_shrink * 100:g}% since the live release: "
            f"{', and '.join(shrunk)}. Is the export cut short? (gates.max_shrink)"
        )


def changed_assumptions(new: clv.Valuation, old: clv.Valuation) -> list[str]:
    labels = {"margin": "margin", "annual_rate": "discount rate", "horizon_weeks": "horizon in weeks"}
    costs = ["whether margins come from costs"] * ((new.margins is None) != (old.margins is None))
    return costs + [
        f"the {label} from {getattr(old, name):g} to {getattr(new, name):g}"
        for name, label in labels.items()
        if getattr(old, name) != getattr(new, name)
    ]


def upgrade_note(new: clv.Valuation, old: clv.Valuation) -> str:
    """If the default has moved the workspace off the classic models, a sentence that says so."""

    def is_classic(valuation: clv.Valuation) -> bool:
        spend = valuation.spend.name if valuation.spend else clv.GammaGamma.name
        return not valuation.purchases.model.needs.daily and spend == clv.GammaGamma.name

    if is_classic(new) or not is_classic(old):
        return ""
    before, now = (" and ".join(fit.name for fit in (own.purchases, own.spend) if fit) for own in (old, new))
    return (
        f"The model has changed from {before} to {now}, as this version of clv has new default models. "
        "To keep to the classic ones, use --set selection.rule=guarded."
    )


def totals_as_before(new: clv.Valuation, old: clv.Valuation, history: clv.History) -> dict[str, float]:
    """The new model's totals under the old assumptions, so that a change made on purpose is not taken for a jump."""
    # Lifetime value does not depend on the horizon, and the old one may be shorter than a new period.
    for_life = new.spend is not None and old.spend is not None and old.annual_rate > 0
    horizon = new.horizon_weeks if for_life else old.horizon_weeks
    # Without today's costs, the old margin of the shop stands for each customer's.
    margins, margin = (new.margins, 1.0) if old.margins and new.margins else (None, abs(old.shop_margin) or 1.0)
    as_before = replace(new, margin=margin, margins=margins, annual_rate=old.annual_rate, horizon_weeks=horizon)
    totals = (
        as_before.totals(history.sample)["estimate"].dropna() * history.weights.sum() / history.sample.weights.sum()
    )
    return {str(name): float(total) for name, total in totals.items()}


def against_value(totals: Mapping[str, float], customers: int, live: RunRecord, gates: GateSettings) -> Iterator[str]:
    column = next(column for column in _COMPARED if column in live.totals)
    if column not in totals:
        yield "The live release has money columns, and this one has none. Has the export lost its amounts?"
        return
    new, old = totals[column] / customers, live.totals[column] / live.orders["customers"]
    factor = 1 + gates.max_value_change
    if not min(old / factor, old * factor) <= new <= max(old / factor, old * factor):
        yield (
            f"{_COMPARED[column]} per customer went from {old:,.2f} to {new:,.2f}, which is more than a factor of "
            f"{factor:g}. Have the amounts' units, or the model, changed? (gates.max_value_change)"
        )


def _days_between(first: str, second: str) -> int:
    return (date.fromisoformat(second) - date.fromisoformat(first)).days
