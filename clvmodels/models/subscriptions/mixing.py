"""How subscribers' risks differ. Given their own, each lasts through an exposure C with the chance exp(−risk · C)."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from clvmodels.inference.axes import SAME_DROPOUT_RATE, Axis, Limit
from clvmodels.inference.estimate import Params
from clvmodels.numerics.arrays import Floats
from clvmodels.numerics.gamma_ratios import digamma_difference, log_gamma_ratio

# A shape at which all are alike.
ALIKE = 1e7
_NOBODY, _EVERYONE = Limit(1e-9, "hardly anyone leaves"), Limit(1e6, "nearly everyone leaves at once")


class Mixing(ABC):
    """`names` are the parameters, and the one that is the `shape` says how alike subscribers are."""

    names: ClassVar[tuple[str, ...]]
    shape: ClassVar[str | None] = None

    @abstractmethod
    def log_survival(self, params: Params, exposure: Floats) -> Floats: ...

    @abstractmethod
    def gradient(self, params: Params, exposure: Floats) -> tuple[Floats, ...]:
        """Of ln S, in the logarithm of each parameter and then of the exposure."""

    @abstractmethod
    def start(self, risk: float, shape: float) -> dict[str, float]: ...

    @abstractmethod
    def risk(self) -> dict[str, float]:
        """The powers of the parameters whose product is about the mean risk."""

    def axes(self, suffix: str, has_shape: bool) -> list[Axis]:
        powers = {name + suffix: power for name, power in self.risk().items()}
        if self.shape is None:
            return [Axis(f"churn{suffix}", powers, _NOBODY, _EVERYONE)]
        if not has_shape:
            del powers[self.shape + suffix]
            return [Axis(f"churn{suffix}", powers, Limit(1e-18, _NOBODY.meaning), Limit(1e18, _EVERYONE.meaning))]
        ends = Limit(1e-6, "subscribers leave at once or never"), Limit(ALIKE, SAME_DROPOUT_RATE)
        return [
            Axis(f"churn{suffix}", powers, _NOBODY, _EVERYONE),
            Axis(f"shape{suffix}", {self.shape + suffix: 1}, *ends),
        ]


class Beta(Mixing):
    """The chance of leaving in a unit of exposure is Beta(a, b): S = B(a, b + C) / B(a, b)."""

    names, shape = ("a", "b"), "b"

    def log_survival(self, params: Params, exposure: Floats) -> Floats:
        return log_gamma_ratio(params["b"], exposure) - log_gamma_ratio(params["a"] + params["b"], exposure)

    def gradient(self, params: Params, exposure: Floats) -> tuple[Floats, ...]:
        a, b = params["a"], params["b"]
        later = digamma_difference(b + exposure, a)
        return -a * digamma_difference(a + b, exposure), b * (digamma_difference(b, a) - later), -exposure * later

    def start(self, risk: float, shape: float) -> dict[str, float]:
        return {"a": shape * risk, "b": shape}

    def risk(self) -> dict[str, float]:
        return {"a": 1, "b": -1}


class Gamma(Mixing):
    """The risk is Gamma(r, α): S = (1 + C/α)^−r."""

    names, shape = ("r", "alpha"), "r"

    def log_survival(self, params: Params, exposure: Floats) -> Floats:
        return -params["r"] * np.log1p(exposure / params["alpha"])

    def gradient(self, params: Params, exposure: Floats) -> tuple[Floats, ...]:
        share = params["r"] * exposure / (params["alpha"] + exposure)
        return self.log_survival(params, exposure), share, -share

    def start(self, risk: float, shape: float) -> dict[str, float]:
        return {"r": shape, "alpha": shape / risk}

    def risk(self) -> dict[str, float]:
        return {"r": 1, "alpha": -1}


class Same(Mixing):
    """Everyone has the one risk."""

    names = ("rate",)

    def log_survival(self, params: Params, exposure: Floats) -> Floats:
        return -params["rate"] * exposure

    def gradient(self, params: Params, exposure: Floats) -> tuple[Floats, ...]:
        return (self.log_survival(params, exposure),) * 2

    def start(self, risk: float, shape: float) -> dict[str, float]:
        return {"rate": risk}

    def risk(self) -> dict[str, float]:
        return {"rate": 1}
