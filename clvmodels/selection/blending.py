"""The default run's last rounds: the boosted model, its blend with a classic one, and the verdict."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from clvmodels.data.errors import DataError
from clvmodels.data.history import History, Split
from clvmodels.data.spans import DAYS_PER_WEEK
from clvmodels.evaluation.result import Result
from clvmodels.forecast.model import PurchaseFit, PurchaseModel, fit_once
from clvmodels.forecast.spend import SpendFit
from clvmodels.models.blend import Blend
from clvmodels.models.purchases.boosted_activity import BoostedActivity
from clvmodels.numerics.arrays import Floats
from clvmodels.selection.rule import Selection, clearly_lower
from clvmodels.selection.search_space import SearchSpace
from clvmodels.selection.trials import try_fit

Jobs = Mapping[str, Callable[[Split], Any]]
# A fit and a remark on it, or why there is none.
Daily = tuple[PurchaseFit, str] | str

_ORIGINS = 3
_SHORTEST_WEEKS = 2.0
# A model that gives its most silent customer a higher p_alive than this says nothing of who has left.
_CERTAIN = 0.99


def blend_rounds(
    classic: Result,
    activity: Result,
    boosted: BoostedActivity,
    spend: SpendFit | None,
    run: Callable[[Jobs], Iterable[Result]],
) -> list[Result]:
    """The results of the boosted model and the blend. There are none without a fit of the hidden-activity model."""
    if activity.fit is None or not activity.usable:
        return []
    assert classic.fit is not None
    job = partial(try_fit, boosted.name, partial(boosted.on, activity.fit), spend=spend, on_sample=True)
    (corrected,) = run({boosted.name: job})
    blend = partial(Blend.of, classic.fit, corrected.fit if corrected.fit and corrected.usable else activity.fit)
    return [corrected, *run({Blend.name: partial(try_fit, Blend.name, blend, spend=spend, on_sample=True)})]


def blend_or_single(blend: Result, singles: Sequence[Result], split: Split) -> Selection:
    """The blend, unless one model is clearly better from every origin in the holdout. One lucky total is not enough."""
    origins = _origins(split.sample)

    def errors(result: Result) -> list[Floats]:
        assert result.fit is not None
        fit = result.fit
        later = [(fit.forecast(s.calibration).purchases(s.weeks) - s.holdout.purchases) ** 2 for s in origins[1:]]
        return [result.squared_errors, *later]

    hopeful = [
        single
        for single in singles
        if single.fit is not None
        and single.usable
        and clearly_lower(single.squared_errors, blend.squared_errors)
        and single.fit.forecast(origins[0].calibration).p_alive()[_most_silent(origins[0].calibration)] < _CERTAIN
    ]
    own = errors(blend) if hopeful else []
    better = [single for single in hopeful if all(map(clearly_lower, errors(single), own))]
    where = f"from all {len(origins)} origins in the holdout" if len(origins) > 1 else "on the holdout"
    if not better:
        return Selection(blend, f"The blend ({blend.note}) wins, as no single model was clearly better {where}.")
    winner = min(better, key=lambda single: single.squared_errors.mean())
    return Selection(winner, f"{winner.name} wins, as it was clearly better than the blend {where}.")


def refit_daily(space: SearchSpace, history: History, model: PurchaseModel | None = None) -> Daily:
    """By default the blend's member: with the trees if all the data allow them, and otherwise with why not."""
    try:
        return (model.train(history), "") if model else _refit_member(space.boosted_for(history), history)
    except DataError as error:
        return str(error)


def _refit_member(boosted: BoostedActivity, history: History) -> tuple[PurchaseFit, str]:
    try:
        return boosted.train(history), ""
    except DataError as error:
        return fit_once(boosted.base, history), f" It has no boosted correction. {error}"


def _origins(split: Split) -> list[Split]:
    """The split, and the same from later dates in its holdout. The fits stay as they are, and see the newer orders."""
    days, known = round(split.weeks * DAYS_PER_WEEK), split.calibration
    whole = known.extended_to(known.end_day + days)
    count = int(np.clip(split.weeks // _SHORTEST_WEEKS, 1, _ORIGINS))
    return [split, *(whole.split_off(days * (count - origin) // count) for origin in range(1, count))]


def _most_silent(history: History) -> int:
    return int(np.argmax(history.columns["age"] - history.columns["recency"]))
