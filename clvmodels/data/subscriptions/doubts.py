"""What a log of payments shows that its reading as subscriptions does not allow for."""

from collections.abc import Iterator

import numpy as np

from clvmodels.data.history import History
from clvmodels.data.subscriptions.spells import Spells

# The share of repeat payments that may be no renewals without a warning.
_MOST_ODD = 0.05
_FEWEST, _OPENING_FACTOR = 20, 3


def doubts_about(history: History, spells: Spells) -> Iterator[str]:
    if unsure := len(np.unique(spells.customer[(spells.weight < 1) & spells.running])):
        yield (
            f"The plan of {unsure:,} customers with a single recent payment is not known, so each is weighed over the "
            "plans, as if a first renewal were as likely in all. Give amounts, or a column of billing."
        )
    gaps, breaks = history.columns["frequency"].sum(), len(np.unique(spells.subscription)) - len(history)
    if (extras := gaps - breaks - round(float(spells.weight @ spells.made))) > _MOST_ODD * gaps:
        yield (
            f"{extras / gaps:.0%} of the repeat payments come too soon to be renewals, and are not forecast. If "
            "customers have several subscriptions at once, give a table of them."
        )
    if breaks > _MOST_ODD * gaps:
        yield (
            f"{breaks / gaps:.0%} of the gaps between payments count as a change of plan, or as a return after "
            "leaving, which is not forecast. If they are renewals, raise grace_days, or give a table."
        )
    purchases = history.dated.purchases
    days = np.diff(purchases.day)[np.diff(purchases.customer) == 0]
    if (days == 28).sum() > max(_FEWEST, ((days > 28) & (days <= 33)).sum()):
        yield "Most monthly renewals come after four weeks. They are forecast by the month, as 12 a year for 13."
    months = np.bincount((history.joining_days - history.joining_days.min()) // 31, minlength=4)
    if months[1:4].all() and months[0] > max(_FEWEST, _OPENING_FACTOR * months[1:4].max()):
        yield (
            f"{months[0]:,} customers first pay in the log's first month, far more than in the next. If they had "
            "joined before it, they count as new and retention is overstated. Give earlier payments, or a table."
        )
