"""Every purchase model, by name."""

import difflib
from collections.abc import Mapping, Sequence
from types import MappingProxyType

from clvmodels.purchases.model import PurchaseModel
from clvmodels.purchases.models.beta_geometric import BGCNBD, BGNBD, MBGCNBD, MBGNBD
from clvmodels.purchases.models.gompertz_nbd import GompertzNBD
from clvmodels.purchases.models.nbd import NBD
from clvmodels.purchases.models.pareto_nbd import ParetoNBD
from clvmodels.purchases.models.pdo import PDO

# Each model, and whether the pipeline tries it by default. Of two equal fits, the earlier wins.
_REGISTRY: tuple[tuple[type[PurchaseModel], bool], ...] = (
    (NBD, True),
    (ParetoNBD, True),
    (BGNBD, True),
    (MBGNBD, True),
    (BGCNBD, True),
    (MBGCNBD, True),
    (GompertzNBD, True),
    (PDO, True),
)

MODELS: Mapping[str, type[PurchaseModel]] = MappingProxyType({model.name: model for model, _ in _REGISTRY})


def candidate_names(names: Sequence[str]) -> tuple[str, ...]:
    """The models that a user's list stands for: the defaults if it is empty, and every model for "all"."""
    for name in names:
        if name != "all" and name not in MODELS:
            nearest = difflib.get_close_matches(name.lower(), MODELS, n=1)
            hint = f'Did you mean "{nearest[0]}"? ' if nearest else ""
            raise ValueError(f'There is no model "{name}". {hint}The models are {", ".join(MODELS)}.')
    if "all" in names:
        return tuple(MODELS)
    return tuple(dict.fromkeys(names)) or tuple(model.name for model, default in _REGISTRY if default)
