"""`clv simulate`: the orders of a simulated shop."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

import clvmodels as clv
from flows.cli.terminal import out, plain
from flows.errors import SettingsError

# About five orders a customer over three years.
TYPICAL_SHOP = clv.Valuation(
    purchases=clv.ParetoNBD().with_params(r=0.8, alpha=7.0, s=0.6, beta=25.0),
    spend=clv.GammaGamma().with_params(p=6.0, q=4.0, gamma=20.0),
)


@dataclass(frozen=True)
class Shop:
    model: Path | None
    customers: int
    start: str
    end: str
    acquired_until: str | None
    seed: int

    def orders(self) -> pd.DataFrame:
        model = TYPICAL_SHOP if self.model is None else clv.load(self.model)
        if isinstance(model, clv.SpendFit):
            raise ValueError(f"{self.model} is a spend model alone. Give a purchase model, or a release's model.json.")
        purchases, spend = (model.purchases, model.spend) if isinstance(model, clv.Valuation) else (model, None)
        dates = {"start": self.start, "end": self.end}
        return clv.simulate(
            purchases, spend, customers=self.customers, **dates, acquired_until=self.acquired_until, seed=self.seed
        )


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
    out.print(plain(f"Wrote {len(orders):,} simulated orders of {shop.customers:,} customers to {output}."))
