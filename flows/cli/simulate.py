"""`clv simulate`: the orders of a simulated shop."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

import clvmodels as clv
from clvmodels.models.subscriptions.model import SubscriptionModel
from flows.cli.terminal import out, plain
from flows.errors import SettingsError

# About five orders a customer over three years.
TYPICAL_SHOP = clv.Valuation(
    purchases=clv.ParetoNBD().with_params(r=0.8, alpha=7.0, s=0.6, beta=25.0),
    spend=clv.GammaGamma().with_params(p=6.0, q=4.0, gamma=20.0),
)
# A quarter leave at the first renewal, and a quarter are left after a year.
TYPICAL_SUBSCRIBERS = clv.BetaDiscreteWeibull().with_params(a=0.7, b=2.6, c=1.1)


@dataclass(frozen=True)
class Shop:
    model: Path | None
    customers: int
    start: str
    end: str
    acquired_until: str | None
    seed: int
    subscriptions: bool = False

    def orders(self) -> pd.DataFrame:
        model = clv.load(self.model) if self.model else TYPICAL_SUBSCRIBERS if self.subscriptions else TYPICAL_SHOP
        if isinstance(model, clv.SpendFit):
            raise ValueError(f"{self.model} is a spend model alone. Give a purchase model, or a release's model.json.")
        purchases, spend = (model.purchases, model.spend) if isinstance(model, clv.Valuation) else (model, None)
        if isinstance(purchases, clv.SubscriptionFit):
            return self._subscriptions(purchases)
        if self.subscriptions:
            raise ValueError(
                f"{self.model} is no model of subscribers. Give one that is, or leave out --subscriptions."
            )
        dates = {"start": self.start, "end": self.end}
        return clv.simulate(
            purchases, spend, customers=self.customers, **dates, acquired_until=self.acquired_until, seed=self.seed
        )

    def _subscriptions(self, fit: clv.SubscriptionFit) -> pd.DataFrame:
        """Of the plan that most new subscribers take."""
        if self.acquired_until:
            raise ValueError("Simulated subscribers arrive until the end. Leave out --acquired-until.")
        assert isinstance(fit.model, SubscriptionModel)
        billing, _, price = max(fit.model.learned.joining, key=lambda plan: plan[1])
        return fit.simulate(self.customers, self.start, self.end, billing, round(price or 10.0, 2), self.seed)


def write_shop(shop: Shop, output: Path, force: bool) -> None:
    kind = output.suffix.lower()
    if kind not in (".csv", ".parquet"):
        raise SettingsError([f"{output}: give a name that ends in .csv or .parquet."])
    if output.exists() and not force:
        raise SettingsError([f"{output} exists. Choose another name, or replace it with --force."])
    try:
        orders = shop.orders()
        output.parent.mkdir(parents=True, exist_ok=True)
        if kind == ".csv":
            orders.to_csv(output, index=False)
        else:
            orders.to_parquet(output, index=False)
    except (ValueError, FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise SettingsError([str(error)]) from None
    rows = "subscriptions" if "start" in orders else "orders"
    out.print(plain(f"Wrote {len(orders):,} simulated {rows} of {shop.customers:,} customers to {output}."))
