"""The steps that look beyond each customer: the ranges of the totals, and the whole shop's months."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

import clvmodels as clv
from clvmodels.selection.experience import with_experience
from clvmodels.valuation.ranges import Experience
from clvmodels.valuation.shop.forecast import shop_forecast
from flows.base.scoring import Scored
from flows.base.summarizing import Base
from flows.histories import months_of
from flows.settings import Settings
from flows.steps.definition import say, step, warn
from flows.steps.run import Run
from validation.orders import OrderLog


def read_plan_and_costs(run: Run, settings: Settings) -> tuple[pd.DataFrame | None, pd.DataFrame | None]:
    """Before the orders, so that a fault in either shows at once."""

    def read(given: str | None, figure: str, *optional: str) -> pd.DataFrame | None:
        if given is None:
            return None
        table = months_of(given, figure, settings, run.scratch, *optional)
        run.add_inputs(table.fingerprints)
        return table.frame

    by = filter(None, [settings.value.by])
    return read(settings.forecast.plan, "new_customers"), read(settings.value.acquisition_costs, "cost", *by)


@step("learn ranges")
def learn_ranges(
    run: Run, valuation: clv.Valuation, base: Base, candidates: Sequence[clv.PurchaseFit], log: OrderLog
) -> clv.Valuation:
    valuation = with_experience(valuation, base.history, candidates, log.guests, run.workers.map)
    if not (valuation.experience and valuation.experience.origins):
        say("The log is too short to forecast from earlier dates, so the ranges rest on the prior.")
    run.tracked.log_text("model.json", valuation.to_json())
    return valuation


def with_ranges(champion: clv.Valuation) -> clv.Valuation:
    if champion.experience is not None:
        return champion
    say("The champion has no record of its misses, so the ranges rest on the prior until the next `clv run`.")
    return replace(champion, experience=Experience())


@step("forecast shop")
def forecast_shop(
    run: Run, valuation: clv.Valuation, base: Base, table: Scored, log: OrderLog, plan: pd.DataFrame | None
) -> clv.ShopForecast:
    shop = run.workers.do(
        "forecast months", partial(shop_forecast, valuation, base.sample, table.sales, log.guests, plan)
    )
    warn(shop.warnings)
    run.tracked.log(metrics={f"total.{name}": total for name, total in shop.totals.items()})
    return shop
