"""Compare three models on a holdout, then value the customers of the simulated shop beside this file."""

from pathlib import Path

import pandas as pd

import clvmodels as clv

orders = pd.read_csv(Path(__file__).with_name("orders.csv"), dtype={"customer_id": str})
history = clv.History.from_orders(orders)
print(f"{history}, with a regularity of {clv.regularity(history):.1f} (1 is random buying).")

split = history.split(weeks=26)
fits = {name: clv.MODELS[name]().fit(split.calibration) for name in ("pareto_nbd", "bg_nbd", "mbg_cnbd")}
scores = pd.DataFrame({name: {"bic": fit.bic, **clv.evaluate(fit, split)} for name, fit in fits.items()}).T
print("\nFitted without the last 26 weeks, and judged on them:", scores[["bic", "rmse", "bias"]].round(3), sep="\n")

best = fits[scores["bic"].idxmin()].model.fit(history)
print(f"\n{best.name} has the lowest BIC. On all the data:", best.summary().round(3), sep="\n")

valuation = clv.Valuation(purchases=best, spend=clv.GammaGamma().fit(history), margin=0.35)
print("\nThe whole base, with 80% intervals:", valuation.totals(history).round(), sep="\n")
print(f"\nAcquiring a customer is worth up to {valuation.new_customer_value():.2f}.")

table = valuation.table(history).set_index("customer_id")
shown = ["frequency", "p_purchase", "expected_order_value", "clv"]
print("\nThe most valuable customers:", table.nlargest(5, "clv")[shown].round(2), sep="\n")

slipping = table.query("frequency >= 5 and 0.2 < p_purchase < 0.6").nlargest(5, "expected_order_value")
print("\nRegulars with large orders who may not return:", slipping[shown].round(2), sep="\n")
