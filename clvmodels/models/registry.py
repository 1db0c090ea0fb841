"""Every purchase model, by name."""

import difflib
from collections.abc import Mapping, Sequence
from types import MappingProxyType

from clvmodels.data.periods import Periods
from clvmodels.forecast.model import PurchaseModel
from clvmodels.models.purchases.abe import Abe
from clvmodels.models.purchases.beta_binomial import BetaBinomial
from clvmodels.models.purchases.beta_geometric import BGCNBD, BGNBD, MBGCNBD, MBGNBD
from clvmodels.models.purchases.bg_bb import BGBB
from clvmodels.models.purchases.boosted_activity import BoostedActivity
from clvmodels.models.purchases.gompertz_nbd import GompertzNBD
from clvmodels.models.purchases.hidden_activity import HiddenActivity
from clvmodels.models.purchases.nbd import NBD
from clvmodels.models.purchases.pareto_ggg import ParetoGGG
from clvmodels.models.purchases.pareto_nbd import ParetoNBD
from clvmodels.models.purchases.pareto_nbd_extended import ParetoNBDExtended
from clvmodels.models.purchases.pareto_nbd_hb import ParetoNBDHB
from clvmodels.models.purchases.pdo import PDO
from clvmodels.models.subscriptions.beta_discrete_weibull import BetaDiscreteWeibull
from clvmodels.models.subscriptions.shifted_bg import ShiftedBG
from clvmodels.models.subscriptions.weibull_gamma import WeibullGamma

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
    (ParetoNBDExtended, False),
    (ParetoNBDHB, False),
    (Abe, False),
    (ParetoGGG, False),
    (BetaBinomial, True),
    (BGBB, True),
)

MODELS: Mapping[str, type[PurchaseModel]] = MappingProxyType({model.name: model for model, _ in _REGISTRY})


# The models that a blend draws on. They can be named, but are not among "all": they cannot be fitted on summaries.
DAILY_MODELS: Mapping[str, type[PurchaseModel]] = {model.name: model for model in (HiddenActivity, BoostedActivity)}
NAMED_MODELS: Mapping[str, type[PurchaseModel]] = {**MODELS, **DAILY_MODELS}
SUBSCRIPTION_MODELS: Mapping[str, type[PurchaseModel]] = {
    model.name: model for model in (ShiftedBG, BetaDiscreteWeibull, WeibullGamma)
}


def candidate_names(names: Sequence[str], period: str | None = None, subscriptions: bool = False) -> tuple[str, ...]:
    """The models that a user's list stands for: the defaults if it is empty, and every model for "all".

    With a period these are discrete models, and without one continuous: the two likelihoods cannot be compared.
    """
    if subscriptions:
        if strays := [name for name in names if name not in ("all", *SUBSCRIPTION_MODELS)]:
            raise ValueError(
                f'"{strays[0]}" is not a model of subscribers. Those are {", ".join(SUBSCRIPTION_MODELS)}.'
            )
        return tuple(SUBSCRIPTION_MODELS if "all" in names or not names else dict.fromkeys(names))
    if strays := [name for name in names if name in SUBSCRIPTION_MODELS]:
        raise ValueError(f"{strays[0]} is a model of subscribers. Add --subscriptions, or use clvmodels.Subscriptions.")
    if period is not None:
        Periods(period)
    suited = {model.name: default for model, default in _REGISTRY if model.discrete == (period is not None)}
    for name in names:
        if name != "all" and name not in NAMED_MODELS:
            nearest = difflib.get_close_matches(name.lower(), NAMED_MODELS, n=1)
            hint = f'Did you mean "{nearest[0]}"? ' if nearest else ""
            raise ValueError(f'There is no model "{name}". {hint}The models are {", ".join(NAMED_MODELS)}.')
        if name != "all" and NAMED_MODELS[name].discrete != (period is not None):
            raise ValueError(
                f"{name} counts in periods. Add --period week, month, quarter or year."
                if period is None
                else f"{name} works in continuous time, so it cannot be fitted on {period}s or ranked against models "
                f"that are. Leave out --period, or choose from {', '.join(suited)}."
            )
    if "all" in names:
        return (*suited, *(name for name in DAILY_MODELS if name in names))
    return tuple(dict.fromkeys(names)) or tuple(name for name, default in suited.items() if default)
