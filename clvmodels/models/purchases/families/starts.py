"""Rough readings of the data, from which the models take their starting values."""

from dataclasses import dataclass

import numpy as np

from clvmodels.data.patterns import Patterns


@dataclass(frozen=True)
class RoughRates:
    """`rate` is purchases a week while active, and `hazard` departures a week."""

    rate: float
    shape: float
    hazard: float

    @classmethod
    def of(cls, patterns: Patterns) -> "RoughRates":
        return patterns.derived("rough", lambda: cls._read(patterns))

    @classmethod
    def _read(cls, patterns: Patterns) -> "RoughRates":
        x, recency, age, weight = patterns.frequency, patterns.recency, patterns.age, patterns.weight
        # Take a customer to have been active for two of their own gaps past the last purchase.
        active = np.where(x > 0, np.minimum(age, recency * (1 + 2 / np.maximum(x, 1))), age / 2)
        exposure = max(float(active @ weight), 1e-3 * float(age @ weight))
        rate = float(x @ weight) / exposure
        expected = rate * active
        excess = float(((x - expected) ** 2 - expected) @ weight) / max(float(expected**2 @ weight), 1e-300)
        gone = float(np.where(x > 0, active < age, 0.5) @ weight)
        return cls(rate, 1 / float(np.clip(excess, 0.2, 4.0)), max(gone, 0.02 * patterns.customers) / exposure)

    def buying(self, shape_factor: float = 1.0, phases: float = 1.0) -> dict[str, float]:
        r = self.shape * shape_factor
        return {"r": r, "alpha": r / (self.rate * phases)}
