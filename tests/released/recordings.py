"""What each release offered and wrote, as `record.py` kept it in `recorded/`."""

import json
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

import clvmodels as clv
from tests.public_data import ROOT

HERE = Path(__file__).parent
ORDERS = HERE / "orders.csv"


@dataclass(frozen=True)
class Recording:
    folder: Path

    def __str__(self):
        return self.folder.name

    def read(self, name):
        return json.loads((self.folder / f"{name}.json").read_text(encoding="utf-8"))

    def write(self, name, content):
        """One entry to a line, so that a difference can be read."""
        lines = [f"{json.dumps(key)}: {json.dumps(value, ensure_ascii=False)}" for key, value in content.items()]
        (self.folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


RECORDINGS = [Recording(path.parent) for path in sorted(HERE.glob("recorded/*/release.json"))]


def with_new_defaults(settings):
    """The default choice of model may improve. Naming the old rule still gives the old choice."""
    assert settings["selection.rule"] == "guarded"
    return settings | {"selection.rule": "auto"}


def shop_orders():
    return pd.read_csv(ORDERS, dtype={"customer_id": str})


def shop_history(every=1):
    """Every n-th customer of the shop, with a trait."""
    orders = shop_orders()
    ids = sorted(set(orders["customer_id"]))
    traits = pd.DataFrame({"customer_id": ids, "tier": ["abb"[number % 3] for number in range(len(ids))]})
    chosen = orders[orders["customer_id"].isin(ids[::every])]
    return clv.History.from_orders(chosen, end="2025-12-31").with_covariates(customers=traits)


def table_of(saved):
    """What a saved model, given by its path from the root, says of ten customers."""
    model, history = clv.load(ROOT / saved), shop_history(every=31)
    if isinstance(model, clv.SpendFit):
        return model.expected_order_value(history).to_frame("expected_order_value")
    return (clv.Valuation(purchases=model) if isinstance(model, clv.PurchaseFit) else model).table(history)


def plain_columns(table):
    """Lists of JSON values, with None for an empty cell."""
    dates = {name: column.dt.strftime("%Y-%m-%d") for name, column in table.items() if column.dtype.kind == "M"}
    return table.assign(**dates).astype(object).where(table.notna(), None).to_dict("list")


def lost(old, new, path=""):
    """Where `new` does not hold what `old` does. A mapping may have gained keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [
            difference
            for key, value in old.items()
            for difference in (lost(value, new[key], f"{path}/{key}") if key in new else [f"{path}/{key} is gone"])
        ]
    return [] if old == new else [f"{path} was {old!r}, and is {new!r}"]
