"""The retraining flow: from a log of orders to a published release."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from flows.notify import notifying
from flows.publishing.files import RunRecord
from flows.runtime.discreet_flow import discreet_flow
from flows.settings import Settings, load_settings
from flows.sources import Source, resolve_sources
from flows.steps.data import read, summarize, validate
from flows.steps.effects import explain
from flows.steps.groups import compare_groups
from flows.steps.models import Refitting, fit_candidates, incumbent_of, refit, score, select
from flows.steps.monitor import watch
from flows.steps.release import Findings, check, publish, register, write
from flows.steps.run import open_run
from flows.steps.shop import forecast_shop, learn_ranges, read_plan_and_costs
from validation.checks import CustomSuite

__all__ = ["Outcome", "retrain"]


@dataclass(frozen=True)
class Outcome:
    """What `retrain` or `rescore` published.

    Attributes
    ----------
    folder : pathlib.Path
        The release's folder, which holds the customer table and the other files.
    record : RunRecord
        The facts of the run, as in its `run.json`.
    leaderboard : pandas.DataFrame
        A row for each candidate model, from the run that chose the model.
    """

    folder: Path
    record: RunRecord
    leaderboard: pd.DataFrame

    def customers(self, columns: list[str] | None = None) -> pd.DataFrame:
        """Read the release's customer table.

        Parameters
        ----------
        columns : list of str, optional
            The columns to read, by default all.

        Returns
        -------
        pandas.DataFrame
            One row for each customer.
        """
        return pd.read_parquet(self.folder / "customers.parquet", columns=columns)


@discreet_flow("clv-retrain")
def retrain(orders: Source | list[Source], settings: Settings | None = None) -> Outcome:
    """Choose a model for the orders, value every customer with it, and publish the table.

    Parameters
    ----------
    orders : path, URL, pandas.DataFrame, or a list of these
        The order log. The text `env:NAME` stands for the address in that environment variable.
    settings : Settings, optional
        By default those of `load_settings()`, which reads `clv.toml` and the CLV_* variables.

    Returns
    -------
    Outcome
        The release's folder, the record of the run, and the leaderboard.

    Raises
    ------
    HeldBack
        If the release fails a gate, and so is not published.
    """
    settings = settings or load_settings()
    with notifying(settings, "retrain"):
        return _retrain(orders, settings)


def _retrain(orders: Source | list[Source], settings: Settings) -> Outcome:
    as_of, registered_model = settings.run.as_of, settings.tracking.registered_model
    sources = resolve_sources(orders)
    custom = CustomSuite.load(settings.checks.suite) if settings.checks.suite else None

    with open_run("retrain", settings) as run:
        plan, costs = read_plan_and_costs(run, settings)
        log = read(run, sources, settings)
        validate(run, log, settings.checks, as_of, custom)
        base, split = summarize(run, log, settings)

        incumbent = incumbent_of(run) if settings.selection.keep_incumbent else None
        refitting = Refitting(run, settings.search_space, base.history)
        competition = fit_candidates(run, settings.search_space, split, incumbent, refitting.begin)
        leaderboard = select(run, competition)
        valuation, reason = refit(run, competition.winner, base, settings, refitting)
        valuation = learn_ranges(run, valuation, base, competition.close_fits, log)
        table, totals = score(run, valuation, base)
        shop = forecast_shop(run, valuation, base, table, log, plan)

        findings = Findings(
            log=log,
            base=base,
            leaderboard=leaderboard,
            reason=reason,
            candidates=competition.results,
            valuation=valuation,
            table=table,
            totals=totals | shop.totals,
            shop=shop,
            groups=compare_groups(run, valuation, base, table, costs),
            tables=explain(run, valuation, base.history, settings),
            watch=watch(run, base, table, settings.compute.budget),
        )
        held_back = check(run, findings, settings)
        model_version = register(run, findings, registered_model)
        record = write(run, findings, model_version, held_back, settings)
        publish(run, record, settings)

    return Outcome(run.folder, record, leaderboard)
