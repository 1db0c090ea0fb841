"""The fits, with PyMC-Marketing: the maximum a posteriori, under its default priors."""

import sys
from typing import Any

import pandas as pd
import pymc as pm
from pymc_marketing.clv import BetaGeoModel, ParetoNBDModel, ShiftedBetaGeoModel
from timing import leave, read_summary, timed

MODELS = {
    "pareto_nbd": (ParetoNBDModel, ("r", "alpha", "s", "beta")),
    "bg_nbd": (BetaGeoModel, ("r", "alpha", "a", "b")),
    "subscribers": (ShiftedBetaGeoModel, ("alpha", "beta")),
}


def fit(summary: pd.DataFrame) -> Any:
    model = MODELS[sys.argv[1]][0]()
    model.fit(data=summary, method="map")
    return model


if __name__ == "__main__" and sys.argv[1] == "subscribers":
    fitted, cost = timed(fit, pd.read_csv, warm_up=True)
    leave({**cost, "params": {"a": fitted.idata.posterior["alpha"].item(), "b": fitted.idata.posterior["beta"].item()}})
elif __name__ == "__main__":
    fitted, cost = timed(fit, read_summary, warm_up=True)
    params = {name: fitted.idata.posterior[name].item() for name in MODELS[sys.argv[1]][1]}
    terms = pm.compute_log_likelihood(fitted.idata, model=fitted.model, extend_inferencedata=False)
    leave({**cost, "params": params, "log_likelihood": terms["recency_frequency"].sum().item()})
