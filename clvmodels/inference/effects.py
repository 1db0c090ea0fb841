"""Estimating covariates' effects beside a model's own parameters, and reporting them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from clvmodels.data.features import Design
from clvmodels.inference.axes import NO_DROPOUT, Axis, Limit
from clvmodels.inference.estimate import Estimate, Params
from clvmodels.inference.optimizer import Objective, maximize
from clvmodels.numerics.arrays import Floats

# Takes all the parameters; gives the log-likelihood and its derivatives in their logarithms, by name.
NamedObjective = Callable[[Params], tuple[float, Mapping[str, float]]]

# In logarithms, between a feature's smallest and largest values.
_WIDEST_EFFECT = 20.0


@dataclass(frozen=True)
class Baseline:
    """The model without effects. `scales` names, for each process, the parameter and the power to which they enter."""

    names: Sequence[str]
    axes: Sequence[Axis]
    scales: Mapping[str, tuple[str, int]]
    starts: Sequence[Params]
    many_peaks: bool = False


def check_ridge(ridge: float) -> None:
    if not 0 <= ridge < math.inf:
        raise ValueError(f"ridge must be zero or more, not {ridge}.")


def fit_effects(
    objective: NamedObjective,
    baseline: Baseline,
    design: Design,
    size: float,
    ridge: float,
    rough: NamedObjective | None = None,
) -> Estimate:
    """The ridge takes ridge · (γ · spread)² from the log-likelihood. The estimate's own is without any penalty."""
    terms = design.terms
    names = (*baseline.names, *terms)
    fixed = {name: value for name, value in baseline.starts[0].items() if name not in names}
    precision = np.array([0.0] * len(baseline.names) + [f.prior + 2 * ridge * f.spread**2 for f in terms.values()])

    def penalized(named: NamedObjective) -> Objective:
        def at(vector: Floats) -> tuple[float, Floats]:
            value, gradient = named({**fixed, **dict(zip(names, vector.tolist(), strict=True))})
            logs = np.log(vector)
            return value - precision @ logs**2 / 2, np.array([gradient[name] for name in names]) - precision * logs

        return at

    starts = [np.array([start.get(name, 1.0) for name in names]) for start in baseline.starts]
    optimum = maximize(
        penalized(objective),
        names,
        _axes(baseline, design),
        starts,
        size,
        rough=rough and penalized(rough),
        many_peaks=baseline.many_peaks,
    )
    unpenalized = optimum.log_likelihood + precision @ np.log(optimum.params) ** 2 / 2
    estimate = Estimate.of(replace(optimum, log_likelihood=float(unpenalized)), names, size, fixed)
    # Shrinkage spends less than a whole parameter on an effect.
    return replace(estimate, n_params=len(names) - round(precision @ optimum.covariance.diagonal()))


def _axes(baseline: Baseline, design: Design) -> list[Axis]:
    """The model's own axes are those of an average customer, and each effect's is in standard deviations."""
    idles = tuple(name for name in design.terms if name.startswith("dropout:"))
    axes = []
    for axis in baseline.axes:
        powers = dict(axis.powers)
        for name, feature in design.terms.items():
            scale, power = baseline.scales[name.partition(":")[0]]
            powers[name] = power * axis.powers.get(scale, 0.0) * feature.mean
        low = replace(axis.low, idles=axis.low.idles + idles) if axis.low.meaning == NO_DROPOUT else axis.low
        axes.append(replace(axis, powers=powers, low=low))
    for name, feature in design.terms.items():
        widest, meaning = math.exp(_WIDEST_EFFECT * feature.spread / feature.reach), f"{name} has an unbounded effect"
        axes.append(Axis(name, {name: feature.spread}, Limit(1 / widest, meaning), Limit(widest, meaning)))
    return axes


def effects_table(design: Design, estimate: Estimate) -> pd.DataFrame:
    """In the covariates' own units, with 95% intervals and Wald tests."""
    terms = design.terms
    variances = {
        name: estimate.covariance[index][index]
        for index, name in enumerate(estimate.estimated)
        if name not in estimate.unidentified
    }
    scales = np.array([feature.scale for feature in terms.values()])
    index = pd.MultiIndex.from_arrays(
        [[name.partition(":")[0] for name in terms], [feature.label for feature in terms.values()]],
        names=["process", "covariate"],
    )
    effect = np.log([estimate.params[name] for name in terms]) / scales
    return with_tests(effect, np.sqrt([variances.get(name, math.nan) for name in terms]) / scales, index)


def with_tests(effect: Floats, error: Floats, index: pd.Index) -> pd.DataFrame:
    margin = special.ndtri(0.975) * error
    columns = {"effect": effect, "standard_error": error, "low": effect - margin, "high": effect + margin}
    return pd.DataFrame({**columns, "p_value": 2 * special.ndtr(-np.abs(effect / error))}, index=index)
