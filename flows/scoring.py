"""The scoring flow: a fresh table from the champion, with no fitting."""

import pandas as pd

from flows.notify import notifying
from flows.retraining import Outcome
from flows.runtime.discreet_flow import discreet_flow
from flows.settings import Settings, load_settings
from flows.sources import Source, resolve_sources
from flows.steps.champion import assumed, load_champion, summarize_for, with_own_thresholds
from flows.steps.data import read, validate
from flows.steps.effects import explain
from flows.steps.groups import compare_groups
from flows.steps.models import score
from flows.steps.monitor import watch
from flows.steps.release import Findings, check, publish, write
from flows.steps.run import open_run
from flows.steps.shop import forecast_shop, read_plan_and_costs, with_ranges
from validation.checks import CustomSuite

__all__ = ["rescore"]


@discreet_flow("clv-score")
def rescore(orders: Source | list[Source], settings: Settings | None = None) -> Outcome:
    """Value every customer in the orders with the champion, the model now in use, and publish the table.

    Nothing is fitted, so `retrain` must have published a model before.

    Parameters
    ----------
    orders : path, URL, pandas.DataFrame, or a list of these
        The order log. The text `env:NAME` stands for the address in that environment variable.
    settings : Settings, optional
        By default those of `load_settings()`, which reads `clv.toml` and the CLV_* variables.

    Returns
    -------
    Outcome
        The release's folder and the record of the run. The leaderboard is the one that chose the champion.

    Raises
    ------
    HeldBack
        If the release fails a gate, and so is not published.
    """
    settings = settings or load_settings()
    with notifying(settings, "score"):
        return _rescore(orders, settings)


def _rescore(orders: Source | list[Source], settings: Settings) -> Outcome:
    as_of = settings.run.as_of
    sources = resolve_sources(orders)
    custom = CustomSuite.load(settings.checks.suite) if settings.checks.suite else None

    with open_run("score", settings) as run:
        live, champion = load_champion(run, settings.tracking.registered_model)
        settings, valuation = assumed(run, settings, with_ranges(champion))
        plan, costs = read_plan_and_costs(run, settings)

        log = read(run, sources, settings)
        validate(run, log, settings.checks, as_of, custom)
        base = summarize_for(run, log, settings, valuation)
        valuation = with_own_thresholds(valuation, base)
        table, totals = score(run, valuation, base)
        shop = forecast_shop(run, valuation, base, table, log, plan)

        findings = Findings(
            log=log,
            base=base,
            reason=f"Scored without refitting by {live.model}, which was chosen for version {live.model_version}.",
            valuation=valuation,
            table=table,
            totals=totals | shop.totals,
            shop=shop,
            groups=compare_groups(run, valuation, base, table, costs),
            tables=explain(run, valuation, base.history, settings),
            watch=watch(run, base, table, settings.compute.budget),
        )
        held_back = check(run, findings, settings)
        record = write(run, findings, live.model_version, held_back, settings)
        publish(run, record, settings)
        leaderboard = pd.read_csv(run.folder / "leaderboard.csv")

    return Outcome(run.folder, record, leaderboard)
