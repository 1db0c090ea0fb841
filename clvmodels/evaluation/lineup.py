"""Which candidates to try. They come in rounds, so that the dear additions are tried on the best family only.

First come the plain models. Then the best gets each addition that the data allow, and last, all of those that helped.
A candidate's name says what it is: a model, and then its additions, as in "mbg_nbd+traits+regimes+season".
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from clvmodels.bayes.model import BayesianModel
from clvmodels.covariates.adjusted import Adjusted, takes_effects, takes_season
from clvmodels.covariates.choosing import Columns, check_column
from clvmodels.covariates.cohorts import REGIMES, TREND
from clvmodels.errors import DataError
from clvmodels.evaluation.candidate import Candidate
from clvmodels.evaluation.selection import Selection, refit, select, try_candidate
from clvmodels.histories.covariates import KINDS
from clvmodels.histories.history import History, Split
from clvmodels.histories.periods import PERIODS, Calendar
from clvmodels.purchases.fit import PurchaseFit
from clvmodels.purchases.model import PurchaseModel
from clvmodels.purchases.models.abe import Abe
from clvmodels.purchases.models.pareto_nbd_extended import ParetoNBDExtended
from clvmodels.purchases.pattern_model import PatternModel
from clvmodels.registry import MODELS, candidate_names
from clvmodels.seasons.estimating import has_seasons, season_of
from clvmodels.spend.gamma_gamma import SpendFit

TRAITS, COHORTS, SEASON, SPEND = "traits", "cohorts", "season", "spend"
_ADDITIONS = (TRAITS, TREND, REGIMES, COHORTS, SEASON)
_MOST_MONTHLY_COHORTS = 48


@dataclass(frozen=True, kw_only=True)
class Lineup:
    """`cohorts` is "auto", "pooled", a period or a trait. Naming `models` switches off what is "auto"."""

    models: Sequence[str] = ()
    period: str | None = None
    rule: str = "guarded"
    cohorts: str = "auto"
    season: Literal["auto", "on", "off"] = "auto"
    buying: Columns = "all"
    dropout: Columns = "all"
    ridge: float = 0.0
    beyond: str = "usual"
    # By name, the Bayesian models whose options are not the defaults.
    bayesian: Mapping[str, BayesianModel] = field(default_factory=dict)

    def check(self, history: History) -> None:
        """Refuse, before any fit, what the data cannot give."""
        known = [name for kind in KINDS for name in history._covariates.columns(kind)]
        for name in (name for columns in (self.buying, self.dropout) if columns != "all" for name in columns):
            check_column(name, known, KINDS)
        if self.cohort_trait:
            check_column(self.cohort_trait, history._covariates.columns("customers"), ["customers"])
        if self.season == "on":
            season_of(history)

    @property
    def cohort_trait(self) -> str | None:
        return None if self.cohorts in ("auto", "pooled", *PERIODS) else self.cohorts

    def cohort_period(self, history: History) -> str:
        if self.cohorts in PERIODS:
            return self.cohorts
        months = Calendar("month").number(history._joining_days)
        return "month" if np.ptp(months) < _MOST_MONTHLY_COHORTS else "quarter"

    def compete(
        self, split: Split, run_round: Callable[[Sequence[str]], Sequence[Candidate]], also: str | None = None
    ) -> list[Candidate]:
        """Every candidate, from `run_round`, which tries a list of names. `also` joins in, if it still can."""
        history = split.calibration
        names = list(candidate_names(self.models, self.period))
        if history._covariates.calendar is not None or history._covariates.activity is not None:
            names.append(ParetoNBDExtended.name)
        if Abe.name in names:
            names += [self.feasible(Abe.name + own, history) for own in ("+traits", "+spend", "+traits+spend")]
        candidates = list(run_round(list(dict.fromkeys(names))))
        usable = [candidate for candidate in candidates if candidate.status != "failed" and candidate.name in MODELS]
        extras = self._singles(usable, history) + ([self.feasible(also, history)] if also else [])
        tried = {candidate.name for candidate in candidates}
        candidates += run_round([n for n in dict.fromkeys(extras) if n not in tried and n.split("+")[0] in tried])
        tried = {candidate.name for candidate in candidates}
        return candidates + list(run_round([name for name in _combined(candidates) if name not in tried]))

    def attempt(self, name: str, split: Split, spend: SpendFit | None = None) -> Candidate:
        return try_candidate(name, split, spend, self.model(name, split.calibration))

    def model(self, name: str, history: History) -> PurchaseModel:
        base, *additions = name.split("+")
        model = self.bayesian.get(base) or MODELS[base]()
        if isinstance(model, Abe):
            traits = tuple(dict.fromkeys(name for own in self._traits(history) for name in own))
            return replace(model, traits=traits if TRAITS in additions else (), spend=SPEND in additions)
        way = next((way for way in (TREND, REGIMES) if way in additions), None)
        way = self.cohort_trait if COHORTS in additions else way
        if isinstance(model, ParetoNBDExtended):
            model = replace(model, buying=self.buying, dropout=self.dropout, beyond=self.beyond, ridge=self.ridge)
            return replace(model, cohorts=way, cohort_period=self.cohort_period(history))
        if not additions:
            return model
        assert isinstance(model, PatternModel)
        buying, dropout = self._traits(history) if TRAITS in additions else ((), ())
        adjusted = Adjusted(model, buying=buying, dropout=dropout, ridge=self.ridge, season=SEASON in additions)
        return replace(adjusted, cohorts=way, cohort_period=self.cohort_period(history))

    def feasible(self, name: str, history: History) -> str:
        """The name without the additions that these settings and data rule out."""
        base, *additions = name.split("+")
        allowed = [*self._additions(history), *([SPEND] if history.has_amounts else [])]
        return "+".join([base, *(addition for addition in additions if addition in allowed)])

    def finish(self, selection: Selection, split: Split, history: History) -> tuple[PurchaseFit, str]:
        """The winner fitted on all the data, and why it won.

        A log may be long enough for a season only with its holdout. BIC on all the data then decides alone.
        """
        fit, reason = refit(selection, history), selection.reason
        model = fit.model.base if isinstance(fit.model, Adjusted) else fit.model
        if has_seasons(split.calibration) or SEASON not in self._additions(history) or not takes_season(model):
            return fit, reason
        seasonal = self.model(f"{fit.name}+{SEASON}", history)._fit(history)
        if seasonal.status == "failed" or (seasonal.bic >= fit.bic and self.season != "on"):
            return fit, reason
        why = "as the settings ask" if self.season == "on" else "as it lowers the BIC on all the data"
        return seasonal, f"{reason.removesuffix('.')}; a season was then added, untested on a holdout, {why}."

    def choose(self, history: History, holdout_weeks: float | None = None) -> tuple[PurchaseFit, str]:
        """The whole selection, one candidate after another."""
        self.check(history)
        split = history.split(holdout_weeks)
        candidates = self.compete(split, lambda names: [self.attempt(name, split) for name in names])
        return self.finish(select(self.eligible(candidates), self.rule), split, history)

    def eligible(self, candidates: Sequence[Candidate]) -> list[Candidate]:
        """With the season "on", those that have one, if any could."""
        seasonal = [c for c in candidates if c.name.endswith(f"+{SEASON}") and c.status != "failed"]
        return seasonal if self.season == "on" and seasonal else list(candidates)

    def _traits(self, history: History) -> tuple[Columns, Columns]:
        traits = [name for name in history._covariates.columns("customers") if name != self.cohort_trait]
        buying, dropout = ([n for n in traits if own == "all" or n in own] for own in (self.buying, self.dropout))
        return buying, dropout

    def _additions(self, history: History) -> list[str]:
        if self.period is not None:
            return []
        automatic = not self.models or "all" in self.models
        by_date = self.cohorts in PERIODS or (self.cohorts == "auto" and automatic)
        periods = np.ptp(Calendar(self.cohort_period(history)).number(history._joining_days)) + 1
        wanted = {
            TRAITS: any(self._traits(history)),
            TREND: by_date and periods >= 3,
            REGIMES: by_date and periods >= 2,
            COHORTS: self.cohort_trait is not None,
            SEASON: (self.season == "on" or (self.season == "auto" and automatic)) and has_seasons(history),
        }
        return [addition for addition in _ADDITIONS if wanted[addition]]

    def _singles(self, plain: Sequence[Candidate], history: History) -> list[str]:
        names = []
        for addition in self._additions(history):
            able = [candidate for candidate in plain if _takes(MODELS[candidate.name](), addition)]
            if able:
                names.append(f"{select(able, self.rule).winner.name}+{addition}")
            elif (
                plain
                and addition in (TRAITS, COHORTS)
                and not {c.name for c in plain} & {ParetoNBDExtended.name, Abe.name}
            ):
                raise DataError("None of the models named takes traits. Add pareto_nbd, or leave the customers out.")
        return names


def _takes(model: PurchaseModel, addition: str) -> bool:
    if isinstance(model, ParetoNBDExtended):
        return addition in (TREND, REGIMES, COHORTS)
    return takes_season(model) if addition == SEASON else takes_effects(model)


def _combined(candidates: Sequence[Candidate]) -> list[str]:
    """The additions that lowered the BIC, together, on each model that they were tried on."""
    bic = {candidate.name: candidate.score("bic") for candidate in candidates if candidate.status != "failed"}
    singles = [name.split("+") for name in bic if name.count("+") == 1 and not name.startswith(Abe.name)]
    gains = {addition: gain for base, addition in singles if (gain := bic[base] - bic[f"{base}+{addition}"]) > 1e-6}
    if TREND in gains and REGIMES in gains:
        del gains[min((TREND, REGIMES), key=gains.__getitem__)]
    bases = [base for base in dict.fromkeys(base for base, _ in singles) if takes_effects(MODELS[base]())]
    return ["+".join([base, *(addition for addition in _ADDITIONS if addition in gains)]) for base in bases]
