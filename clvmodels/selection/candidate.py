"""A candidate: a model, and what is added to it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from clvmodels.forecast.abilities import ADDITIONS
from clvmodels.forecast.model import PurchaseModel


@dataclass(frozen=True)
class Candidate:
    model: PurchaseModel
    additions: frozenset[str] = frozenset()

    @classmethod
    def parse(cls, label: str, models: Mapping[str, PurchaseModel]) -> "Candidate | None":
        """From a label such as mbg_cnbd+trend+season. None if its model is not among these."""
        name, *additions = label.split("+")
        return cls(models[name], frozenset(additions)) if name in models else None

    @property
    def label(self) -> str:
        return "+".join([self.model.name, *(addition for addition in ADDITIONS if addition in self.additions)])

    @property
    def plain(self) -> "Candidate":
        return Candidate(self.model)

    def plus(self, *additions: str) -> "Candidate":
        return replace(self, additions=self.additions.union(additions))
