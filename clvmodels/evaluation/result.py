"""One row of the leaderboard."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from clvmodels.forecast.model import PurchaseFit
from clvmodels.inference.estimate import Status
from clvmodels.numerics.arrays import Floats

FIT_SCORES = ("n_params", "log_likelihood", "aic", "bic")


@dataclass(frozen=True, eq=False)
class Result:
    """One model, fitted on the calibration period and judged on the holdout. A baseline has no fit."""

    name: str
    status: Status | Literal["baseline"]
    note: str
    fit: PurchaseFit | None = None
    metrics: Mapping[str, float] = field(default_factory=dict)
    squared_errors: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def usable(self) -> bool:
        return self.status not in ("failed", "baseline")

    def score(self, metric: str) -> float:
        if metric in FIT_SCORES:
            return float(getattr(self.fit, metric)) if self.fit else math.nan
        return self.metrics.get(metric, math.nan)
