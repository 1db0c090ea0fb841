"""The step that reports what the covariates do."""

from dataclasses import replace

import pandas as pd

import clvmodels as clv
from clvmodels.selection.candidate import Candidate
from flows.settings import Settings
from flows.steps.definition import say, step
from flows.steps.run import Run
from validation.spreadsheet import as_text


@step("explain")
def explain(run: Run, valuation: clv.Valuation, history: clv.History, settings: Settings) -> dict[str, pd.DataFrame]:
    """Further tables for the release, by file name."""
    fits = [fit for fit in (valuation.purchases, valuation.spend) if fit is not None and len(fit.effects())]
    tables = {}
    if fits:
        tables["effects.csv"] = pd.concat([fit.effects() for fit in fits]).reset_index()
    if settings.covariates.tests and run.kind == "retrain" and not settings.subscriptions.enabled:
        able = [fit for fit in fits if not fit.estimate.posterior]
        if tests := [table for fit in able if len(table := clv.covariate_tests(fit, history))]:
            tables["covariate_tests.csv"] = pd.concat(tests).reset_index()
    if settings.covariates.campaign:
        tables["campaign.csv"] = _campaign(run, valuation, history, settings)
    tables = {name: table.apply(as_text) for name, table in tables.items()}
    for name in set(tables) - {"campaign.csv"}:
        run.tracked.log_text(name, tables[name].to_csv(index=False))
    return tables


def _campaign(run: Run, valuation: clv.Valuation, history: clv.History, settings: Settings) -> pd.DataFrame:
    """Only the extended model knows of campaigns, so it is fitted for this if another was chosen."""
    name = clv.ParetoNBDExtended.name
    if valuation.purchases.model.name != name:
        valuation = replace(
            valuation, purchases=settings.search_space.model(Candidate(clv.ParetoNBDExtended()), history).train(history)
        )
        if valuation.purchases.status == "failed":
            raise clv.DataError(f"The campaign cannot be scored, as {name} failed: {valuation.purchases.note}.")
    effect = clv.campaign_effect(valuation, history, settings.covariates.campaign)
    gains = effect.filter(like="_gain").sum(min_count=1).dropna()
    run.tracked.log(metrics={f"campaign.{column}": gain for column, gain in gains.items()})
    say(f"By {name}, the campaign adds {gains['expected_purchases_gain']:,.1f} purchases within the horizon.")
    return effect.reset_index()
