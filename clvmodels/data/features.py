"""How a covariate's column becomes numbers. A fit keeps these rules, so that anyone can be scored by them later."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from clvmodels.data.errors import DataError
from clvmodels.data.periods import Periods
from clvmodels.data.spans import WEEKS_PER_YEAR
from clvmodels.numerics.arrays import Floats

# The source of the features that are read from the day of the first purchase.
ACQUISITION = "acquisition"
OTHER = "(other)"
# A cohort's or a group's ln rate is taken to be within about 0.5 of the pool's until its own data say otherwise.
SHRINKING_PRIOR = 1 / 0.5**2

_MOST_LEVELS = 30
_FEWEST_IN_A_LEVEL = 10
_LARGEST_EFFECT = 30.0


@dataclass(frozen=True)
class Feature:
    """One column of a design.

    A `number` is (value − centre) / scale. A `level` is 1 for that category, and `other` is 1 outside the `known` ones.
    A `span` is 1 from `low` to `high`. A `trend` is the period that `level` names, held within them. A value that is
    missing, or of a category that has no feature, counts as the `mean`. `prior` is the precision of a normal prior on
    the effect.
    """

    label: str
    source: str
    column: str
    kind: Literal["number", "level", "other", "span", "trend"]
    level: str = ""
    known: tuple[str, ...] = ()
    low: float | None = None
    high: float | None = None
    centre: float = 0.0
    scale: float = 1.0
    mean: float = 0.0
    spread: float = 1.0
    reach: float = 1.0
    prior: float = 0.0

    def values(self, raw: pd.Series) -> Floats:
        low, high = (-math.inf if self.low is None else self.low), (math.inf if self.high is None else self.high)
        if self.kind in ("level", "other"):
            text = category_text(raw)
            listed = text.isin(self.known).to_numpy()
            hit = (text == self.level).to_numpy() if self.kind == "level" else ~listed | (text == OTHER).to_numpy()
            placed = text.notna().to_numpy() & (listed | (OTHER in self.known))
            return np.where(placed, hit, self.mean)
        numbers = self._numbers(raw)
        if self.kind == "span":
            return ((low <= numbers) & (numbers <= high)).astype(np.float64)
        if self.kind == "trend":
            periods = Periods(self.level)
            numbers = np.clip(periods.number(numbers.astype(np.int64)), low, high) * periods.weeks / WEEKS_PER_YEAR
        return np.where(np.isnan(numbers), self.mean, (numbers - self.centre) / self.scale)

    @property
    def off(self) -> float:
        """Its value where the covariate is 0, or at its reference level."""
        return -self.centre / self.scale

    def measured(self, raw: pd.Series, weights: Floats) -> "Feature":
        """With the mean, spread and range that it has in these data."""
        present = raw.notna().to_numpy() & (weights > 0)
        values, weights = self.values(raw[present]), weights[present]
        mean = float(np.average(values, weights=weights))
        spread = math.sqrt(np.average((values - mean) ** 2, weights=weights))
        return replace(self, mean=mean, spread=spread, reach=float(np.ptp(values)))

    def _numbers(self, raw: pd.Series) -> Floats:
        numbers = pd.to_numeric(raw, errors="coerce").to_numpy(dtype=np.float64, na_value=np.nan)
        if (bad := np.isnan(numbers) & raw.notna().to_numpy()).any():
            raise DataError(f'The model takes "{self.column}" as numbers, but it has "{raw[bad].iloc[0]}". Mend it.')
        return numbers


def category_text(raw: pd.Series) -> pd.Series:
    """Codes such as 3 are the same category whether they were read as text, integers or floats."""
    if pd.api.types.is_float_dtype(raw):
        return raw.astype("str").str.removesuffix(".0")
    return raw.astype("str")


def features_of(raw: pd.Series, source: str, weights: Floats, shrunk: float = 0.0) -> list[Feature]:
    """A number is one feature, and a category one for each level but the commonest. Rare levels are pooled.

    With a `shrunk` prior, the column is a category whatever it holds, and every level has a feature.
    """
    name, present = str(raw.name), raw.notna().to_numpy() & (weights > 0)
    if not present.any():
        return []
    if pd.api.types.is_datetime64_any_dtype(raw):
        raise DataError(f'The covariate "{name}" holds dates. Turn it into a number or a category, or leave it out.')
    if pd.api.types.is_numeric_dtype(raw) and not shrunk:
        plain = Feature(name, source, name, "number").measured(raw, weights)
        # Far from 0 or 1, a column would push a rate's scale, or its own multiplier, out of a float's range.
        centre = plain.mean if abs(plain.mean) > 5 * plain.spread and plain.reach != 1 else 0.0
        scale = plain.spread if plain.spread > 0 and plain.reach != 1 and not 0.1 <= plain.spread <= 10 else 1.0
        return [replace(plain, centre=centre, scale=scale).measured(raw, weights)]
    sizes = pd.Series(weights[present]).groupby(category_text(raw[present]).to_numpy()).sum()
    sizes = sizes.sort_values(ascending=False, kind="stable")
    levels = list(sizes[sizes >= _FEWEST_IN_A_LEVEL].drop(OTHER, errors="ignore").index[:_MOST_LEVELS])
    pooled = sizes.drop(levels).sum() >= _FEWEST_IN_A_LEVEL
    known = (*levels, *([OTHER] if pooled else []))
    features = [
        Feature(f"{name}={level}", source, name, "other" if level == OTHER else "level", level, known, prior=shrunk)
        for level in known[0 if shrunk and len(known) > 1 else 1 :]
    ]
    placed = weights * (category_text(raw).isin(known).to_numpy() | pooled)
    return [feature.measured(raw, placed) for feature in features]


@dataclass(frozen=True)
class Design:
    """The features that act on each process. An effect's parameter is the multiplier exp(γ), named process:label."""

    buying: tuple[Feature, ...] = ()
    dropout: tuple[Feature, ...] = ()
    spend: tuple[Feature, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.terms)

    @property
    def terms(self) -> dict[str, Feature]:
        return {f"{process}:{f.label}": f for process in ("buying", "dropout", "spend") for f in getattr(self, process)}

    @property
    def features(self) -> tuple[Feature, ...]:
        return tuple(dict.fromkeys(self.terms.values()))

    def only(self, *sources: str) -> "Design":
        return Design(*(tuple(f for f in features if f.source in sources) for features in vars(self).values()))

    def coefficients(self, params: Mapping[str, float], process: str) -> Floats:
        """γ for each of `features`, and 0 for those that do not act on this process."""
        own = getattr(self, process)
        return np.log([params[f"{process}:{f.label}"] if f in own else 1.0 for f in self.features])

    def gradient(self, process: str, by_feature: Floats) -> dict[str, float]:
        """Derivatives in each of `features`' γ, named as this process's parameters."""
        own = getattr(self, process)
        return {f"{process}:{f.label}": float(by) for f, by in zip(self.features, by_feature, strict=True) if f in own}

    def to_record(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_record(cls, record: Mapping[str, Sequence[Mapping[str, Any]]]) -> "Design":
        return cls(
            **{
                process: tuple(Feature(**{**feature, "known": tuple(feature["known"])}) for feature in features)
                for process, features in record.items()
            }
        )


def factors(matrix: Floats, coefficients: Floats) -> Floats:
    """exp(γ·z), held within what a rate can be multiplied by without overflow."""
    return np.exp(np.clip(matrix @ coefficients, -_LARGEST_EFFECT, _LARGEST_EFFECT))
