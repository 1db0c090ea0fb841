"""The steps that take the place of choosing and fitting, when the champion scores."""

import math

import clvmodels as clv
from clvmodels.data.groups import trait_gaps
from flows.base.summarizing import Base
from flows.errors import SettingsError, Unavailable
from flows.publishing.files import RunRecord
from flows.settings import Settings
from flows.settings.schema import ValueSettings
from flows.steps.data import checked_history, merged_base
from flows.steps.definition import say, step, warn
from flows.steps.run import Run
from flows.tracking import aliases
from flows.tracking.registry import check_name
from validation.orders import OrderLog


@step("load champion")
def load_champion(run: Run, name: str, value: ValueSettings) -> tuple[RunRecord, clv.Valuation]:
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
    valuation = run.live_valuation
    _require_same(value, valuation)
    run.tracked.log(
        tags={"clv.model": live.model, "clv.model_version": live.model_version, "clv.model_run_id": live.model_run_id}
    )
    say(f"Scoring with version {live.model_version} of the model {name}, which is {live.model}.")
    return live, valuation


@step("summarize")
def summarize_for(run: Run, log: OrderLog, settings: Settings, valuation: clv.Valuation) -> Base:
    """The base, counted in the champion's periods if it has any."""
    model = valuation.purchases.model
    if model.discrete and run.workers.distributed:
        raise SettingsError(
            [f"The champion, {model.name}, counts in periods and cannot run on Dask. Leave out --dask."]
        )
    if model.discrete or settings.covariates.files:
        base = Base.whole(model.view(checked_history(run, log, settings)), run.scratch)
    else:
        base = merged_base(run, log, settings, hold_out=False)
    history = base.sample
    run.tracked.log(params={"as_of": f"{history.end:%Y-%m-%d}"})
    if history.has_amounts and valuation.spend is None:
        warn(["The champion was fitted without amounts, so the money columns stay empty until the next `clv run`."])
    warn(trait_gaps(valuation.features, history))
    return base


def _require_same(value: ValueSettings, champion: clv.Valuation) -> None:
    """One version must give one table, whether it is published or served with its defaults."""
    problems = [
        f"value.{key} is {given:g}{unit}, and the champion's is {fitted:g}{unit}. "
        f"Score with --{key.replace('_', '-')} {fitted:.12g}{unit}, or change it by retraining with `clv run`."
        for key, given, fitted, unit in (
            ("horizon", value.horizon_weeks, champion.horizon_weeks, "w"),
            ("discount_rate", value.discount_rate, champion.annual_rate, ""),
            ("margin", value.margin, champion.margin, ""),
        )
        if not math.isclose(given, fitted)
    ]
    if problems:
        raise SettingsError(problems)
