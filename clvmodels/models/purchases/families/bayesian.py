"""What the hierarchical Bayes models share: priors, sampling, and the summary of a posterior."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from clvmodels.data.history import History
from clvmodels.forecast.abilities import Generative
from clvmodels.forecast.model import Needs, PurchaseFit, PurchaseModel, fit_once
from clvmodels.inference.diagnostics import effective_draws, r_hat
from clvmodels.inference.estimate import Estimate, Marginal, Params
from clvmodels.inference.sampler import sample
from clvmodels.models.purchases.families.pattern_model import PatternModel
from clvmodels.numerics.arrays import Floats
from clvmodels.numerics.sampling import random_rows

_WORST_R_HAT, _FEWEST_EFFECTIVE = 1.05, 200
# Further than this many standard deviations from its prior, a point has no weight and may not be computable.
_FAR = 9.0


class Prior(NamedTuple):
    """A normal prior on a parameter, its logarithm, or for a correlation its inverse hyperbolic tangent."""

    scale: Literal["plain", "log", "atanh"]
    mean: float
    sd: float


_TO_PARAMETER: dict[str, Callable[[float], float]] = {"plain": float, "log": math.exp, "atanh": math.tanh}
_FROM_PARAMETER: dict[str, Callable[[float], float]] = {"plain": float, "log": math.log, "atanh": math.atanh}


@dataclass(frozen=True, kw_only=True)
class BayesianModel(PurchaseModel, Generative):
    """`priors` maps a parameter to the mean and standard deviation of its normal prior.

    `chains` run until each parameter has `effective_draws`. A larger base is fitted on a seeded `sample` of customers.
    """

    priors: Mapping[str, tuple[float, float]] = field(default_factory=dict, hash=False)
    chains: int = 4
    effective_draws: int = 250
    seed: int = 0
    sample: int = 5000

    needs = Needs("sample", slow=True)
    additions = frozenset()
    # A model like this one whose likelihood can be summed over merged rows.
    _plain: ClassVar[PatternModel]

    def __post_init__(self) -> None:
        if self.chains < 2 or self.effective_draws < _FEWEST_EFFECTIVE or self.sample < 100:
            raise ValueError(f"Give at least 2 chains, {_FEWEST_EFFECTIVE} effective draws and a sample of 100.")
        for name, pair in self.priors.items():
            if len(pair) != 2 or not (math.isfinite(pair[0]) and 0 < pair[1] < math.inf):
                raise ValueError(f"The prior of {name} must be a mean and a standard deviation above zero, not {pair}.")
        object.__setattr__(self, "priors", {name: tuple(map(float, pair)) for name, pair in self.priors.items()})

    @abstractmethod
    def _usual_priors(self) -> dict[str, Prior]: ...

    @abstractmethod
    def _start(self, history: History) -> Params:
        """Values for some of the parameters. The rest start at their priors' means."""

    @abstractmethod
    def _log_likelihood_on(self, history: History) -> Callable[[Params], float]:
        """The whole likelihood with customers' rates integrated out, as precisely as sampling needs it."""

    def _natural(self, sampled: Params) -> Params:
        """The parameters, for a model that samples others in their place."""
        return sampled

    def _purchase_params(self, params: Params) -> int:
        """How many of them the likelihood of purchases depends on."""
        return len(params)

    def train(self, history: History) -> PurchaseFit:
        self.view(history).check_fittable()
        priors, (sampled, note) = self._priors(), self._sampled(history)
        log_likelihood = self._log_likelihood_on(sampled)
        means, sds = (np.array([getattr(prior, part) for prior in priors.values()]) for part in ("mean", "sd"))

        def params_at(point: Floats) -> Params:
            pairs = zip(priors.items(), point.tolist(), strict=True)
            return self._natural({name: _TO_PARAMETER[prior.scale](value) for (name, prior), value in pairs})

        def density(point: Floats) -> float:
            surprise = (point - means) / sds
            value = log_likelihood(params_at(point)) if np.abs(surprise).max() < _FAR else -math.inf
            return value - float(surprise @ surprise) / 2 if math.isfinite(value) else -math.inf

        given = self._start(sampled)
        start = np.array([_FROM_PARAMETER[p.scale](given[n]) if n in given else p.mean for n, p in priors.items()])
        start, customers = np.clip(start, means - 3 * sds, means + 3 * sds), float(sampled.weights.sum())
        points = sample(density, start, customers, self.chains, self.effective_draws, self.seed)
        params = dict(params_at(points.mean(axis=(0, 1))))
        draws = np.array([[list(params_at(point).values()) for point in chain] for chain in points])
        signed = tuple(name for name in params if priors[name].scale != "log")
        estimate = replace(
            _summarized(params, draws, signed, note),
            n_params=self._purchase_params(params),
            log_likelihood=self._summed_log_likelihood(params, history),
            customers=float(history.weights.sum()),
        )
        return PurchaseFit(estimate, self)

    def _priors(self) -> dict[str, Prior]:
        usual = self._usual_priors()
        if unknown := set(self.priors) - set(usual):
            raise ValueError(f"{self.name} has no parameter {', '.join(sorted(unknown))}. It has {', '.join(usual)}.")
        return usual | {name: Prior(usual[name].scale, *pair) for name, pair in self.priors.items()}

    def _sampled(self, history: History) -> tuple[History, str]:
        some = history.sample
        if len(some) > self.sample:
            some = some.take(random_rows(len(some), self.sample, self.seed))
        elif some.weights.sum() == history.weights.sum():
            return some, ""
        return some, f"fitted on a sample of {len(some):,} customers, with the seed {self.seed}"

    def _summed_log_likelihood(self, params: Params, history: History) -> float:
        """For merged rows it is the plain model's, which is exact, plus the sample's mean lead for each customer.

        The sample's own mean would carry more noise than any two models differ by.
        """
        some, customers = history.sample, history.weights.sum()
        own = self.log_likelihoods(params, some)
        if some.weights.sum() == customers:
            return float(own @ some.weights)
        plain = fit_once(self._plain, history)
        return float(plain.log_likelihood + customers * np.mean(own - self._plain.log_likelihoods(plain.params, some)))

    def options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("priors", "chains", "effective_draws", "seed", "sample")}


def _marginal(draws: Floats) -> Marginal:
    low, median, high = np.quantile(draws, [0.025, 0.5, 0.975]).tolist()
    return Marginal(float(draws.std()), low, median, high, r_hat(draws), effective_draws(draws))


def _summarized(params: Params, draws: Floats, signed: tuple[str, ...], note: str) -> Estimate:
    by_name = dict(zip(params, np.moveaxis(draws, 2, 0), strict=True))
    marginals = tuple(map(_marginal, by_name.values()))
    worst, fewest = max(own.r_hat for own in marginals), min(own.effective_draws for own in marginals)
    converged = worst <= _WORST_R_HAT and fewest >= _FEWEST_EFFECTIVE
    trouble = f"the chains did not converge (R-hat {worst:.2f}, {fewest:.0f} effective draws); try firmer priors"
    covariance = np.cov([own.ravel() if name in signed else np.log(own.ravel()) for name, own in by_name.items()])
    return Estimate(
        params,
        n_params=len(params),
        status="converged" if converged else "failed",
        note="; ".join(filter(None, [note, "" if converged else trouble])),
        estimated=tuple(params),
        covariance=tuple(map(tuple, covariance.tolist())),
        signed=signed,
        posterior=marginals,
    )


# Wide enough for shops whose customers buy from daily to once a decade.
GAMMA_PRIORS = {
    "r": Prior("log", 0.0, 1.5),
    "alpha": Prior("log", 2.5, 2.5),
    "s": Prior("log", 0.0, 1.5),
    "beta": Prior("log", 3.5, 2.5),
}
