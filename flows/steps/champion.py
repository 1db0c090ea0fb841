"""The steps that take the place of choosing and fitting, when the champion scores."""

from dataclasses import replace
from typing import Any

import clvmodels as clv
from clvmodels.data.groups import trait_gaps
from flows.base.summarizing import Base
from flows.errors import SettingsError, Unavailable
from flows.publishing.files import RunRecord
from flows.publishing.models import as_trained
from flows.settings import Settings
from flows.steps.data import checked_history, merged_base, whole_base
from flows.steps.definition import say, step, warn
from flows.steps.run import Run
from flows.tracking import aliases
from flows.tracking.registry import check_name
from validation.orders import OrderLog


@step("load champion")
def load_champion(run: Run, name: str) -> tuple[RunRecord, clv.Valuation]:
    """The live release and its model, once the registry confirms that this is the champion."""
    check_name(run.tracked.client, name)
    live, champion = run.live, aliases.version_at(run.tracked.client, name, aliases.CHAMPION)
    if champion is None:
        raise Unavailable(
            f'The model "{name}" has no champion to score with. Make one with `clv run`, '
            "or check --workspace, tracking.registered_model and MLFLOW_TRACKING_URI."
        )
    if live is None or not aliases.is_of(champion, live):
        raise Unavailable(
            f'The champion of "{name}" is version {champion.version}, which did not make a live release in '
            f"{run.workspace.root}. Score in the workspace that published it, or retrain here with `clv run`."
        )
    valuation = as_trained(run.workspace.current)
    run.tracked.log(
        tags={"clv.model": live.model, "clv.model_version": live.model_version, "clv.model_run_id": live.model_run_id}
    )
    say(f"Scoring with version {live.model_version} of the model {name}, which is {live.model}.")
    return live, valuation


@step("summarize")
def summarize_for(run: Run, log: OrderLog, settings: Settings, valuation: clv.Valuation) -> Base:
    """The base, counted in the champion's periods if it has any."""
    model = valuation.purchases.model
    if model.discrete or model.needs.subscriptions or settings.covariates.files:
        base = whole_base(run, log, settings, model.view(checked_history(run, log, settings, valuation)), None)
    else:
        base = merged_base(run, log, settings, hold_out=False)
    history = base.sample
    run.tracked.log(params={"as_of": f"{history.end:%Y-%m-%d}"})
    if history.has_amounts and valuation.spend is None:
        warn(["The champion was fitted without amounts, so the money columns stay empty until the next `clv run`."])
    warn(trait_gaps(valuation.features, history))
    return base


def assumed(run: Run, settings: Settings, champion: clv.Valuation) -> tuple[Settings, clv.Valuation]:
    """Both with the assumptions that were given, and with the champion's for the rest."""
    own = {"horizon": f"{champion.horizon_weeks!r}".removesuffix(".0") + "w", "discount_rate": champion.annual_rate}
    own |= {"margin": champion.margin, "horizons": champion.horizons, "by": champion.by}
    settings = settings.with_value(**{key: own[key] for key in own.keys() - settings.value.model_fields_set})
    settings, value, problems = settings.for_champion(champion), settings.value, []
    if settings.subscriptions.enabled and not champion.purchases.model.needs.subscriptions:
        problems.append("The champion was trained on orders. Leave out --subscriptions, or retrain with `clv run`.")
    if champion.by not in (None, value.by):
        problems.append(f'The champion groups by "{champion.by}". Leave out --by, or retrain with `clv run`.')
    if champion.margins and not settings.input.cost:
        problems.append("The champion values each customer's own profit. Name the column of costs with input.cost.")
    if settings.input.cost and not champion.margins:
        problems.append("The champion was trained without costs. Leave out input.cost, or retrain with `clv run`.")
    if problems:
        raise SettingsError(problems)
    try:
        given: dict[str, Any] = {
            "horizon_weeks": value.horizon_weeks,
            "annual_rate": value.discount_rate,
            "margin": value.margin,
        }
        valuation = replace(champion, **given, horizons=value.horizons, by=value.by)
    except ValueError as error:
        raise SettingsError([str(error)]) from None
    run.tracked.log(params={f"used.{key}": getattr(value, key) for key in own})
    say(
        f"The horizon is {value.horizon}, the margin {valuation.shop_margin:.1%}, "
        f"and the discount rate {value.discount_rate:.1%}."
    )
    return settings, valuation


def with_own_thresholds(valuation: clv.Valuation, base: Base) -> clv.Valuation:
    """The champion's cuts hold only under its own assumptions."""
    cuts = valuation.thresholds
    has_amounts = base.sample.has_amounts or valuation.spend is None
    if cuts and has_amounts and all(getattr(valuation, name) == own for name, own in cuts.assumptions.items()):
        return valuation
    return valuation.with_thresholds(base.sample)
