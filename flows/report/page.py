"""Fills the templates."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

import clvmodels as clv
from clvmodels.charts.customers import measure_of
from clvmodels.charts.samples import sampled
from clvmodels.data.periods import PERIODS
from clvmodels.evaluation.retention import against_constant_churn
from clvmodels.valuation import actions
from flows.report import rivals, wording
from flows.report.contents import Contents
from flows.report.pictures import pictures_of

REPORT = "report.html"
_MOST_EFFECTS = 200


def render(contents: Contents) -> tuple[str, str]:
    """A self-contained page with no scripts, and its twin that names no customers."""
    values = _values(contents)
    named, unnamed = (
        _environment(own).get_template("report.html").render(vars(own), **values)
        for own in (contents, replace(contents, customer_ids=False))
    )
    return named, unnamed


def _values(contents: Contents) -> dict[str, Any]:
    valuation, split, tested = contents.valuation, contents.split, contents.tested
    fits = [fit for fit in (valuation.purchases.classic, valuation.spend) if fit is not None]
    effects = pd.concat([fit.effects() for fit in fits]).reset_index()
    effects[["effect", "low", "high"]] = np.expm1(effects[["effect", "low", "high"]].astype(float).clip(upper=50))
    column, measure = measure_of(contents.table)
    return {
        "totals": contents.record.totals,
        "money": contents.has_money,
        "for_life": column == "clv",
        "currency": contents.currency,
        "first_date": contents.record.orders["first_date"],
        "column": column,
        "measure": measure,
        "horizon": _span(contents, valuation.horizon_weeks),
        "holdout": split and _span(contents, split.weeks),
        "sample": len(sampled(tested, split).calibration) if split and tested else None,
        "winner": contents.winner,
        "naive": contents.leaderboard.set_index("model").loc["past_rate"],
        "rivals": rivals.rival_totals(contents),
        "cohorts": contents.people.cohorts(valuation.cohorts in PERIODS),
        "cohorts_by_date": valuation.cohorts in PERIODS,
        "months": contents.shop and _by_source(contents.shop),
        "tested_customers": split and int(split.calibration.weights.sum()),
        "pictures": pictures_of(contents),
        "churn": _churn(contents),
        "fits": fits,
        "effects": effects.head(_MOST_EFFECTS),
        "effects_left_out": max(len(effects) - _MOST_EFFECTS, 0),
        "limits": {
            "close": rivals.CLOSE,
            "sampled": rivals.SAMPLED,
            "gone": actions.LAPSED_CHANCE,
            "gaps": actions.SLIPPING_GAPS,
            "new_days": actions.NEW_DAYS,
        },
    }


def _churn(contents: Contents) -> pd.DataFrame | None:
    fit, history = contents.valuation.purchases, contents.history
    if not (isinstance(fit, clv.SubscriptionFit) and isinstance(history, clv.Subscriptions)):
        return None
    return against_constant_churn(fit, history, contents.valuation.annual_rate).reset_index()


def _by_source(shop: clv.ShopForecast) -> pd.DataFrame:
    """A row for each month, with the total's range."""
    wide = shop.months.pivot(index="month", columns="source")
    ends = {end: wide[f"revenue_{end}"]["total"] for end in ("low", "high")}
    return pd.DataFrame(wide["revenue" if shop.has_money else "purchases"]).assign(**ends).reset_index()


def _environment(contents: Contents) -> Environment:
    environment = Environment(
        loader=PackageLoader("flows.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    forms = (wording.number, wording.amount, wording.figure, wording.share, wording.change, wording.day, wording.too)
    environment.filters |= {form.__name__: form for form in (*forms, wording.model_story, wording.segment_story)}
    environment.filters |= {"rows": _rows, "discreet": str if contents.customer_ids else wording.without_values}
    environment.tests["known"] = pd.notna
    return environment


def _rows(frame: pd.DataFrame) -> list[dict[Any, Any]]:
    return frame.to_dict("records")


def _span(contents: Contents, weeks: float) -> str:
    periods = contents.history.periods
    count, unit = (float(periods.within(weeks)), periods.period) if periods else (round(weeks, 1), "week")
    return f"{count:g} {unit}{'' if count == 1 else 's'}"
