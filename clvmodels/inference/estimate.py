"""What fitting found, and the face that every fit shows."""

import html
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from clvmodels.inference.optimizer import Optimum

Status = Literal["converged", "at_limit", "failed", "given"]
Params = Mapping[str, float]

_Z_95 = 1.959963984540054


class FrozenParams(dict[str, float]):
    """A dictionary that cannot be changed. Unlike a mapping proxy, it can be pickled and written as JSON."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("A fit cannot be changed. Make another with model.with_params(...).")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[type, tuple[dict[str, float]]]:
        return FrozenParams, (dict(self),)


class Marginal(NamedTuple):
    """One parameter's posterior, with its 95% credible interval."""

    standard_error: float
    low: float
    median: float
    high: float
    r_hat: float
    effective_draws: float


@dataclass(frozen=True)
class Estimate:
    """`covariance` is that of the parameters named in `estimated`: of their logarithms, unless they are `signed`.

    A Bayesian fit has a `posterior` for each of them.
    """

    params: Params
    n_params: int
    status: Status = "given"
    note: str = ""
    warnings: tuple[str, ...] = ()
    log_likelihood: float = math.nan
    customers: float = math.nan
    estimated: tuple[str, ...] = ()
    covariance: tuple[tuple[float, ...], ...] = ()
    unidentified: tuple[str, ...] = ()
    signed: tuple[str, ...] = ()
    posterior: tuple[Marginal, ...] = ()

    @classmethod
    def of(cls, optimum: Optimum, names: Sequence[str], customers: float, fixed: Params) -> "Estimate":
        status: Status = "converged"
        note = ""
        unidentified = tuple(name for name, known in zip(names, optimum.identified, strict=True) if not known)
        if not optimum.converged:
            status = "failed"
            note = "the likelihood was still rising when the search ended; try a simpler model, or more history"
        elif optimum.limits:
            status, note = "at_limit", "; ".join(optimum.limits)
        elif unidentified:
            note = f"the data do not determine {', '.join(unidentified)}"
        return cls(
            params={**fixed, **dict(zip(names, optimum.params.tolist(), strict=True))},
            n_params=len(names),
            status=status,
            note=note,
            log_likelihood=optimum.log_likelihood,
            customers=customers,
            estimated=tuple(names),
            covariance=tuple(map(tuple, optimum.covariance.tolist())),
            unidentified=unidentified,
        )


def checked_params(model: str, names: Sequence[str], params: Params, signed: Sequence[str] = ()) -> dict[str, float]:
    if set(params) != set(names):
        raise ValueError(f"{model} takes the parameters {', '.join(names)}; got {', '.join(params) or 'none'}.")
    for name, value in params.items():
        if not math.isfinite(value) or (value <= 0 and name not in signed):
            raise ValueError(f"{name} must be a finite number{'' if name in signed else ' above zero'}, not {value}.")
    return {name: float(params[name]) for name in names}


@dataclass(frozen=True, repr=False)
class Fit:
    """A model with values for its parameters."""

    estimate: Estimate

    @property
    def name(self) -> str:
        """The model's name, such as "gamma_gamma"."""
        raise NotImplementedError

    @property
    def params(self) -> Params:
        """The parameters by name, as a dictionary that cannot be changed. Times are in weeks."""
        return FrozenParams(self.estimate.params)

    @property
    def standard_errors(self) -> Params:
        """Each parameter's standard error, from the curvature of the likelihood or from the posterior.

        It is NaN for a parameter that was given, was chosen from a grid (`k`, `tau`), or ran to a limit.
        """
        estimate = self.estimate
        if estimate.posterior:
            return FrozenParams(zip(estimate.estimated, (own[0] for own in estimate.posterior), strict=True))
        errors = dict.fromkeys(estimate.params, math.nan)
        for index, name in enumerate(estimate.estimated):
            if name not in estimate.unidentified:
                errors[name] = estimate.params[name] * math.sqrt(estimate.covariance[index][index])
        return FrozenParams(errors)

    @property
    def status(self) -> Status:
        """How the fitting ended: "converged", "at_limit", "failed", or "given" after `with_params`.

        A fit at a limit is valid: the data favour an extreme case of the model, which `note` names.
        """
        return self.estimate.status

    @property
    def note(self) -> str:
        """What to know about how the fitting ended, such as the limit that it reached. It is often empty."""
        return self.estimate.note

    @property
    def warnings(self) -> tuple[str, ...]:
        """The doubts about the data or the fit that were raised as warnings when it was made."""
        return self.estimate.warnings

    @property
    def log_likelihood(self) -> float:
        """The log-likelihood of the history that it was fitted on. It is NaN after `with_params`."""
        return self.estimate.log_likelihood

    @property
    def n_params(self) -> int:
        """The number of parameters that `aic` and `bic` count."""
        return self.estimate.n_params

    @property
    def aic(self) -> float:
        """Akaike's information criterion. Among fits of the same history, lower is better."""
        return 2 * self.n_params - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, with the number of customers as the sample size. Lower is better."""
        return self.n_params * math.log(self.estimate.customers) - 2 * self.log_likelihood

    def summary(self) -> pd.DataFrame:
        """Tabulate the parameters with their uncertainty.

        Returns
        -------
        pandas.DataFrame
            By parameter: the `estimate`, its `standard_error`, and a 95% interval from `low` to `high` that is
            symmetric in the logarithm. A Bayesian fit gives the credible interval instead, with the `median` and two
            measures of convergence, `r_hat` and `effective_draws`.

        Examples
        --------
        >>> fit.summary()["estimate"].to_dict()
        {'r': 1.0, 'alpha': 8.0}
        """
        if self.estimate.posterior:
            table = pd.DataFrame(self.estimate.posterior, index=pd.Index(self.estimate.estimated, name="parameter"))
            return pd.concat([pd.Series(self.params, name="estimate"), table], axis=1).rename_axis("parameter")
        table = pd.DataFrame({"estimate": pd.Series(self.params), "standard_error": pd.Series(self.standard_errors)})
        factor = np.exp(_Z_95 * table["standard_error"] / table["estimate"])
        return table.assign(low=table["estimate"] / factor, high=table["estimate"] * factor).rename_axis("parameter")

    def _repr_html_(self) -> str:
        """What a notebook shows."""
        facts = [self.status.replace("_", " ")]
        if math.isfinite(self.log_likelihood):
            facts += [f"{self.estimate.customers:,.0f} customers", f"log-likelihood {self.log_likelihood:,.2f}"]
            facts += [f"BIC {self.bic:,.1f}"]
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in (self.note, *self.warnings) if note)
        table = self.summary().to_html(float_format="{:.4g}".format, na_rep="", border=0, escape=True)
        return f"<div><p><b>{html.escape(self.name)}</b>: {', '.join(facts)}</p>{table}{notes}</div>"

    def __repr__(self) -> str:
        params = ", ".join(f"{name}={value:.4g}" for name, value in self.params.items())
        return f"<{self.name}({params}): {self.status}{f', {self.note}' if self.note else ''}>"
