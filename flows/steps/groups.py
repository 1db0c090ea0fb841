"""The step that values a new customer of each group, and sets that against what they cost."""

from functools import partial

import pandas as pd

import clvmodels as clv
from clvmodels.valuation.groups import group_values
from flows.base.scoring import Scored
from flows.base.summarizing import Base
from flows.steps.definition import step, warn
from flows.steps.run import Run


@step("compare groups")
def compare_groups(
    run: Run, valuation: clv.Valuation, base: Base, table: Scored, costs: pd.DataFrame | None
) -> clv.GroupValues | None:
    if valuation.spend is None or not base.sample.has_amounts:
        if costs is not None:
            warn(["The orders have no amounts, so there is no value to set the acquisition costs against."])
        return None
    found = run.workers.do("value groups", partial(group_values, valuation, base.sample, table.sales.joiners, costs))
    warn(found.warnings)
    return found
