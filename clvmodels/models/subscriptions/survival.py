"""One billing interval's survival curve, and the likelihood of its spells. Times are in billing periods."""

from dataclasses import dataclass

import numpy as np

from clvmodels.data.grouped_sums import GroupedSums
from clvmodels.data.subscriptions.spells import Exposure
from clvmodels.inference.estimate import Params
from clvmodels.models.subscriptions.mixing import Mixing
from clvmodels.numerics.arrays import Floats, Ints

# Times that are equal to this part of a period are merged.
_PARTS = 100_000


@dataclass(frozen=True, eq=False)
class Survival:
    """The exposure by time t is factor · t^c. Unless the model is `continuous`, leavers spread evenly over a period."""

    mixing: Mixing
    params: Params
    continuous: bool

    def log(self, time: Floats, factor: Floats | float = 1.0) -> Floats:
        whole = np.floor(time)
        if self.continuous or (time == whole).all():
            return self.mixing.log_survival(self.params, factor * time ** self.params.get("c", 1.0))
        before, after = self.log(whole, factor), self.log(whole + 1, factor)
        return before + np.log1p((time - whole) * np.expm1(after - before))

    def gradient(self, time: Floats, factor: Floats) -> Floats:
        """Of ln S, in the logarithms of the mixing's parameters, of c, and of the factor."""
        whole = np.floor(time)
        if self.continuous or (time == whole).all():
            c = self.params.get("c", 1.0)
            *own, by_exposure = self.mixing.gradient(self.params, factor * time**c)
            return np.array([*own, by_exposure * c * np.log(np.where(time > 0, time, 1.0)), by_exposure])
        share = (time - whole) * np.exp(self.log(whole + 1, factor) - self.log(time, factor))
        return (1 - share) * self.gradient(whole, factor) + share * self.gradient(whole + 1, factor)


@dataclass(frozen=True, eq=False)
class Counts:
    """Spells merged by group and time. Each adds ln S where it `lasted`, less that at its entry, and one that `left`
    adds ln(1 − S(by) / S(lasted)).
    """

    lasted: GroupedSums
    left: GroupedSums

    @classmethod
    def of(cls, exposure: Exposure, group: Ints, weights: Floats) -> "Counts":
        scale = _PARTS if (exposure.by % 1).any() or (exposure.entry % 1).any() else 1
        entry, lasted, by = (np.rint(scale * each) for each in (exposure.entry, exposure.lasted, exposure.by))
        late, left = entry > 0, exposure.left
        keys = {"group": np.append(group, group[late]), "time": np.append(lasted, entry[late])}
        return cls(
            _timed(GroupedSums.of(keys, {"weight": np.append(weights, -weights[late])}), scale),
            _timed(
                GroupedSums.of({"group": group[left], "time": lasted[left], "by": by[left]}, {"weight": weights[left]}),
                scale,
            ),
        )

    def log_likelihood(self, survival: Survival, factors: Floats) -> tuple[float, Floats, Floats]:
        """With its gradient in the survival's parameters and c, and in each group's ln factor."""
        (group, left_group), lasted, left = (
            (each.keys["group"] for each in (self.lasted, self.left)),
            self.lasted.sums,
            self.left.sums,
        )
        own, leavers = factors[group], factors[left_group]
        drop = np.minimum(survival.log(left["by"], leavers) - survival.log(left["time"], leavers), -1e-300)
        value = lasted["weight"] @ survival.log(lasted["time"], own) + left["weight"] @ np.log(-np.expm1(drop))
        odds = left["weight"] * np.exp(drop) / np.expm1(drop)
        staying = lasted["weight"] * survival.gradient(lasted["time"], own)
        leaving = odds * (survival.gradient(left["by"], leavers) - survival.gradient(left["time"], leavers))
        by_group = np.bincount(group, staying[-1], len(factors)) + np.bincount(left_group, leaving[-1], len(factors))
        return float(value), staying[:-1].sum(axis=1) + leaving[:-1].sum(axis=1), by_group.astype(np.float64)

    @property
    def leavers(self) -> float:
        return float(self.left.sums["weight"].sum())

    @property
    def periods_at_risk(self) -> float:
        left = self.left.sums
        return float(
            self.lasted.sums["weight"] @ self.lasted.sums["time"] + left["weight"] @ (left["by"] - left["time"])
        )

    @property
    def distinct_ends(self) -> int:
        """The times at which a spell was seen to leave or stay."""
        times = np.append(self.lasted.sums["time"][self.lasted.sums["weight"] > 0], self.left.sums["by"])
        return len(np.unique(times[times > self.lasted.sums["time"].min()]))


def _timed(merged: GroupedSums, scale: int) -> GroupedSums:
    times = {name: key / scale for name, key in merged.keys.items() if name != "group"}
    return GroupedSums(merged.keys, {**merged.sums, **times})
