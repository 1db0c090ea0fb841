"""The hidden Markov chain: from the model's parameters to each state's daily chances.

A customer has a level, which is their usual chance of buying in a day, and a phase. Each day they buy, or else may
change phase. A purchase resets the phase, and may move the level one step.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from clvmodels.data.spans import DAYS_PER_WEEK
from clvmodels.numerics.arrays import Floats
from clvmodels.numerics.lanes import WIDTH

FRESH, ACTIVE, PAUSED, GONE = range(4)
# Which purchase a gap follows.
FIRST, LATER = range(2)
LEVELS = WIDTH
COHORTS = 24

# Levels crowd towards frequent buyers, whose many purchases tell close rates apart. They run from a purchase in 50
# years to one nearly every day.
_LOG_RATES = np.log(-np.log1p(-(np.linspace(0.14, 0.99, LEVELS) ** 5)))
_WIDTHS = np.gradient(_LOG_RATES)
# A parameter that varies with the level has its stated value at a purchase in 60 days.
_HEIGHTS = _LOG_RATES + math.log(60)

# Each parameter's log-normal prior: its median, and the standard deviation of its logarithm. Rates are by the week. A
# name that ends in _by_level is what the parameter is multiplied by when the level's rate rises e-fold.
PRIORS: Mapping[str, tuple[float, float]] = {
    "rate": (0.08, 2.0),
    "spread": (1.0, 0.5),
    "opening": (1.0, 0.7),
    "trend": (1.0, 0.5),
    "fresh_pace": (1.0, 1.5),
    "fresh_pace_by_level": (1.0, 0.3),
    "paused_pace": (0.1, 1.0),
    "paused_pace_by_level": (1.0, 0.3),
    "settling": (0.5, 1.5),
    "settling_by_level": (1.5, 0.5),
    "pausing": (0.02, 1.5),
    "pausing_by_level": (1.0, 0.5),
    "waking": (0.02, 1.5),
    "waking_by_level": (1.0, 0.3),
    "leaving": (0.003, 1.5),
    "leaving_by_level": (1.0, 0.5),
    "paused_leaving": (0.01, 1.0),
    "first_active": (0.5, 1.5),
    "first_paused": (0.3, 1.5),
    "first_gone": (0.2, 1.5),
    "later_active": (0.5, 1.5),
    "later_gone": (0.02, 1.5),
    "later_gone_by_level": (0.6, 0.5),
    "rising": (0.15, 0.6),
    "rising_by_level": (0.65, 0.15),
    "falling": (0.2, 0.6),
    "falling_by_level": (0.8, 0.2),
}
NAMES = tuple(PRIORS)


class Chain(NamedTuple):
    """The last axis of each is the level.

    `levels` are a new customer's chances, by cohort. `start` are those of each phase after a first and a later
    purchase. `buy` is by phase, and `quiet` is the chance of not buying and going from one phase to another. `steps`
    are the chances that a purchase moves the level down and up.
    """

    levels: Floats
    start: Floats
    buy: Floats
    quiet: Floats
    steps: Floats

    @classmethod
    def of(cls, params: Mapping[str, float]) -> "Chain":
        return cls.at(np.log([params[name] for name in NAMES]))

    @classmethod
    def at(cls, logs: Floats) -> "Chain":
        return cls(*(np.ascontiguousarray(table[0]) for table in _tables(logs[None, :])))


def log_gradient(logs: Floats, by_table: Chain) -> Floats:
    """From a gradient in the chain's entries to one in the parameters' logarithms, by complex steps."""
    step = 1e-30
    tables = _tables(logs + 1j * step * np.eye(len(logs)))
    parts = [moved.imag.reshape(len(logs), -1) @ by.ravel() for moved, by in zip(tables, by_table, strict=True)]
    gradient: Floats = np.sum(parts, axis=0) / step
    return gradient


def _tables(logs: NDArray[Any]) -> tuple[NDArray[Any], ...]:
    """The fields of a chain for each row of `logs`, which may be complex."""
    log = dict(zip(NAMES, logs.T[:, :, None], strict=True))
    one = np.ones((len(logs), LEVELS))

    def value(name: str) -> NDArray[Any]:
        by_level: NDArray[Any] = np.exp(log[name] + log.get(f"{name}_by_level", 0.0) * _HEIGHTS) * one
        return by_level

    def shares(*odds: NDArray[Any]) -> NDArray[Any]:
        stacked: NDArray[Any] = np.stack(odds, axis=1) / np.sum(odds, axis=0)[:, None]
        return stacked

    # Those seen as a log opens are mostly old customers, and later cohorts may drift. Cohorts crowd at the opening.
    joined = ((np.arange(COHORTS) + 0.5) / COHORTS) ** 2
    centre = log["rate"] - math.log(DAYS_PER_WEEK) + log["opening"] * np.exp(-joined / 0.05) + log["trend"] * joined
    density = _WIDTHS * np.exp(-0.5 * ((_LOG_RATES - centre[:, :, None]) / np.exp(log["spread"])[:, None]) ** 2) + 1e-12

    none, paces = 0 * one, [value("fresh_pace"), one, value("paused_pace")]
    first = shares(one, value("first_active"), value("first_paused"), value("first_gone"))
    later = shares(one, value("later_active"), none, value("later_gone"))
    buy = -np.expm1(-np.exp(_LOG_RATES) * np.stack([*paces, none], axis=1))
    settle, pause, wake, leave, leave_paused = (
        value(name) / DAYS_PER_WEEK for name in ("settling", "pausing", "waking", "leaving", "paused_leaving")
    )
    moves = [
        shares(one, settle, pause, leave),
        shares(none, one, pause, leave),
        shares(none, wake, one, leave_paused),
        shares(none, none, none, one),
    ]
    place = np.arange(LEVELS)
    steps = shares(value("falling") * (place > 0), value("rising") * (place < LEVELS - 1), one)[:, :2]
    return (
        density / density.sum(axis=2, keepdims=True),
        np.stack([first, later], axis=1),
        buy,
        np.stack(moves, axis=1) * (1 - buy)[:, :, None],
        steps,
    )
