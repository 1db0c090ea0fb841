"""A model with no likelihood, defined outside the package. Its customers keep their past rate, if they are alive."""

from dataclasses import dataclass

import numpy as np

from clvmodels.forecast.forecast import Forecast
from clvmodels.forecast.model import PurchaseModel


@dataclass
class SteadyForecast(Forecast):
    alive: np.ndarray
    rate: np.ndarray

    def p_alive(self):
        return self.alive

    def purchases(self, horizon, discount=0.0):
        return self.alive * self.rate * (-np.expm1(-discount * horizon) / discount if discount else horizon)


class RecentRate(PurchaseModel):
    name = "recent_rate"

    def train(self, history):
        return self.with_params(memory=52.0)

    def forecast(self, params, history):
        frame = history.to_frame()
        alive = np.exp((frame["recency"] - frame["age"]) / params["memory"])
        return SteadyForecast(alive.to_numpy(), ((frame["frequency"] + 0.4) / (frame["age"] + 12)).to_numpy())
