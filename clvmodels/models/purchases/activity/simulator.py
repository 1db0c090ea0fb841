"""New customers who follow the chain, a day at a time."""

import numpy as np

from clvmodels.models.purchases.activity.chain import FIRST, LATER, Chain
from clvmodels.numerics.arrays import Floats, Ints


def simulate_chain(chain: Chain, days: Ints, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """The repeat purchases of the newest cohort's customers, each watched for so many days: whose, and on which day."""

    def draw(chances: Floats) -> Ints:
        """An index into the first axis, for each entry of the second."""
        summed = np.cumsum(chances, axis=0)
        drawn: Ints = (summed < rng.random(chances.shape[1]) * summed[-1]).sum(axis=0)
        return drawn

    level = rng.choice(chain.levels.shape[1], len(days), p=chain.levels[-1])
    phase, buyers, dates = draw(chain.start[FIRST][:, level]), [days[:0]], [days[:0]]
    for day in range(1, int(days.max(initial=0)) + 1):
        bought = np.flatnonzero((rng.random(len(days)) < chain.buy[phase, level]) & (day <= days))
        phase = draw(chain.quiet[phase, :, level].T)
        down, up = chain.steps[:, level[bought]]
        level[bought] += draw(np.array([down, 1 - down - up, up])) - 1
        phase[bought] = draw(chain.start[LATER][:, level[bought]])
        buyers.append(bought)
        dates.append(np.full(len(bought), day))
    buyer, date = np.concatenate(buyers), np.concatenate(dates)
    order = np.lexsort((date, buyer))
    return buyer[order], date[order]
