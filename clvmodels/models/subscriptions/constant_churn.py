"""The baseline for subscribers: one rate of churn for each billing interval, as behind "1 / churn"."""

from dataclasses import dataclass

from clvmodels.models.subscriptions.mixing import Same
from clvmodels.models.subscriptions.model import SubscriptionModel


@dataclass(frozen=True, kw_only=True)
class ConstantChurn(SubscriptionModel):
    """S(t) = exp(−rate · t)."""

    name = "constant_churn"
    mixing = Same()
    additions = frozenset()
