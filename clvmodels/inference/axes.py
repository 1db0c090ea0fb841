"""The directions in which the optimizer moves, and what the ends of each one mean.

Parameters such as r and α run off to infinity together when customers do not differ. Along the axes "mean rate" and
"shape" that is one coordinate reaching one bound, which can be tested for and named.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Limit:
    """A bound on an axis. `idles` names the axes that stop mattering there."""

    value: float
    meaning: str
    idles: tuple[str, ...] = ()

    @property
    def position(self) -> float:
        return math.log(self.value)


@dataclass(frozen=True)
class Axis:
    """A product of powers of the parameters. Limits are tried in the order of the axes, low before high."""

    name: str
    powers: Mapping[str, float]
    low: Limit
    high: Limit
    # Where it rests when another axis's limit makes it meaningless.
    idle: float = 1.0


NO_DROPOUT = "no dropout"
SAME_BUYING_RATE = "no heterogeneity in buying"
SAME_DROPOUT_RATE = "no heterogeneity in dropout"


def gamma_rate_axes() -> tuple[Axis, Axis]:
    """For buying rates that are Gamma(r, α)."""
    return (
        Axis("buying rate", {"r": 1, "alpha": -1}, Limit(1e-10, "hardly any buying"), Limit(1e5, "buying at once")),
        Axis("buying shape", {"r": 1}, Limit(1e-7, "a few customers do all the buying"), Limit(1e8, SAME_BUYING_RATE)),
    )


def beta_risk_axes(a: str = "a", b: str = "b") -> tuple[Axis, Axis]:
    """For dropout probabilities that are Beta(a, b)."""
    never = Limit(1e-12, NO_DROPOUT, idles=("dropout shape",))
    always = Limit(1e9, "everyone leaves at the first chance", idles=("dropout shape",))
    either = Limit(1e-8, "customers leave at the first chance or never")
    return (
        Axis("dropout odds", {a: 1, b: -1}, never, always),
        Axis("dropout shape", {b: 1}, either, Limit(1e8, SAME_DROPOUT_RATE)),
    )


def gamma_hazard_axes(initial_hazard: Mapping[str, float], idles: tuple[str, ...] = ()) -> tuple[Axis, Axis]:
    """For dropout rates that are gamma with the shape s. `idles` names any further axes of the lifetime."""
    never = Limit(1e-12, NO_DROPOUT, idles=("dropout shape", *idles))
    return (
        Axis("dropout rate", initial_hazard, never, Limit(1e9, "many customers leave at once")),
        Axis("dropout shape", {"s": 1}, Limit(1e-7, "hardly any dropout"), Limit(1e8, SAME_DROPOUT_RATE)),
    )
