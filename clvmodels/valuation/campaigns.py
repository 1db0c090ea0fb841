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
    """Forecast what a planned campaign adds, by valuing each customer with it and without it.

    The plan is the rows of the calendar or activity that lie after the history's end. The gain is only as causal as the
    fitted effects are: see `corrected_effects`.

    Parameters
    ----------
    valuation : Valuation
        A valuation whose purchase model is a `ParetoNBDExtended` that uses the campaign's columns.
    history : History
        The customers, with covariates that include the plan.
    columns : sequence of str
        The columns of the calendar or activity that make up the campaign. Without it, they are 0 after the end.

    Returns
    -------
    pandas.DataFrame
        By customer: `expected_purchases`, `expected_revenue`, `horizon_value` and `clv` with the plan, the same without
        it (suffix `_without`), and the differences (suffix `_gain`).

    Examples
    --------
    >>> months = pd.date_range("2024-01-01", periods=24, freq="MS")
    >>> planned = shop.with_covariates(calendar=pd.DataFrame({"date": months, "sale": [0, 0, 1] * 8}))
    >>> valuation = clv.Valuation(purchases=clv.ParetoNBDExtended(dropout=[]).fit(planned), spend=spend)
    >>> clv.campaign_effect(valuation, planned, ["sale"]).filter(like="clv").columns.tolist()
    ['clv', 'clv_without', 'clv_gain']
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
