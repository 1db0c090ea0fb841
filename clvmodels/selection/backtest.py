"""The whole selection, made again at past dates and judged on what followed."""

from collections.abc import Sequence

import pandas as pd

from clvmodels.data.errors import DataError
from clvmodels.data.frames import Date, date_of, day_of
from clvmodels.data.history import History, Split
from clvmodels.data.spans import DAYS_PER_WEEK
from clvmodels.evaluation.baselines import baselines
from clvmodels.evaluation.metrics import forecast_errors
from clvmodels.models.purchases.pareto_nbd import ParetoNBD
from clvmodels.models.subscriptions.constant_churn import ConstantChurn
from clvmodels.selection.experience import with_experience
from clvmodels.selection.judged_totals import judged_totals
from clvmodels.selection.procedure import Choice, choose
from clvmodels.selection.search_space import SearchSpace
from clvmodels.valuation.valuation import Valuation

_METRICS = ("rmse", "mae", "bias")


def past_dates(history: History, weeks: float, count: int) -> list[pd.Timestamp]:
    """Up to `count` dates a horizon apart, the last a horizon before the end. Each has as long a past."""
    days, start, end = round(weeks * DAYS_PER_WEEK), day_of(history.opening), day_of(history.end)
    dates = [date_of(end - back * days) for back in range(count, 0, -1) if end - (back + 1) * days >= start]
    if not dates:
        raise DataError(
            f"The orders span {end - start} days, too few to fit on {days} and then judge on as many. "
            "Choose a shorter horizon."
        )
    return dates


def backtest(
    history: History,
    dates: Sequence[Date],
    weeks: float,
    space: SearchSpace,
    holdout_weeks: float | None = None,
    guests: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """A row for each date and each forecast: the `pipeline`'s choice, plain `pareto_nbd`, and the naive `past_rate`.

    For subscribers, `constant_churn` takes the second place. The pipeline's row also has its totals and
    their ranges, such as `shop_expected`, `shop_low` and `shop_held`.
    """
    rows = []
    for date in dates:
        judged = history.until(day_of(date) + round(weeks * DAYS_PER_WEEK))
        split = (judged.in_periods(space.period) if space.period else judged).split(weeks)
        known, actual = split.calibration, split.purchases.to_numpy()
        choice = choose(space, known, holdout_weeks)
        fits, totals = {"pipeline": choice.purchases}, {"pipeline": _totals(choice, split, judged, guests)}
        if space.subscriptions:
            fits[ConstantChurn.name] = ConstantChurn().train(known)
        elif not space.period:
            fits["pareto_nbd"] = ParetoNBD().train(known)
        scores = {
            forecast: (fit.name, forecast_errors(fit.expected_purchases(known, split.weeks).to_numpy(), actual))
            for forecast, fit in fits.items()
        }
        scores["past_rate"] = next((c.name, dict(c.metrics)) for c in baselines(split) if c.name == "past_rate")
        shared = {"as_of": known.end, "weeks": split.weeks, "customers": len(known), "purchases": int(actual.sum())}
        rows += [
            {**shared, "forecast": forecast, "model": model, **{name: errors[name] for name in _METRICS}}
            | totals.get(forecast, {})
            for forecast, (model, errors) in scores.items()
        ]
    return pd.DataFrame(rows)


def _totals(choice: Choice, split: Split, judged: History, guests: pd.DataFrame | None) -> dict[str, float | bool]:
    known, periods = split.calibration, split.calibration.periods
    valuation = Valuation(purchases=choice.purchases, spend=choice.spend, horizon_weeks=split.weeks)
    if periods:
        judged = valuation.purchases.view(judged.until(int(periods.last_day(periods.last_finished(judged.end_day)))))
    found = judged_totals(with_experience(valuation, known, choice.candidates, guests), known, judged, guests)
    found["held"] = found["actual"].between(found["low"], found["high"])
    return {f"{total}_{name}": value for total, row in found.to_dict("index").items() for name, value in row.items()}
