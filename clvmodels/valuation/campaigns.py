"""A planned campaign against no campaign."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from clvmodels.data.errors import DataError
from clvmodels.data.history import History
from clvmodels.models.purchases.pareto_nbd_extended import ParetoNBDExtended
from clvmodels.valuation.columns import TOTALS
from clvmodels.valuation.valuation import Valuation


def campaign_effect(valuation: Valuation, history: History, columns: Sequence[str]) -> pd.DataFrame:
    """By customer: expected purchases, revenue and value with the plan, `_without` it, and the `_gain`.

    The plan is the rows of the calendar or activity after the history's end. Without it, `columns` are 0 from then on.
    The gain is as causal as the effects are: see `corrected_effects`.
    """
    columns = [columns] if isinstance(columns, str) else list(columns)
    model = valuation.purchases.model
    varying = {feature.column for feature in model.design.only("calendar", "activity").features}
    if not isinstance(model, ParetoNBDExtended) or not columns or set(columns) - varying:
        raise DataError(
            f"A campaign is columns of the calendar or activity that the model uses. {valuation.purchases.name} uses "
            f"{', '.join(sorted(varying)) or 'none'}, and you named {', '.join(columns) or 'none'}."
        )
    unplanned = replace(valuation.purchases, model=model.stopped(history.end_day, *columns))
    planned, without = (
        each.expected(history)[list(TOTALS[1:])] for each in (valuation, replace(valuation, purchases=unplanned))
    )
    return pd.concat([planned, without.add_suffix("_without"), (planned - without).add_suffix("_gain")], axis=1)
