"""A user's program, written against the first release. If it has to be edited to pass, users' programs break too."""

import pandas as pd

import clvmodels as clv


def with_fixed_parameters(orders):
    history = clv.History.from_orders(orders, end="2025-12-31")
    fit = clv.ParetoNBD().with_params(r=0.9, alpha=6.0, s=1.4, beta=60.0)
    spend = clv.GammaGamma().with_params(p=6.0, q=4.0, gamma=15.0)
    valuation = clv.Valuation(purchases=fit, spend=spend, horizon_weeks=39, annual_rate=0.08, margin=0.35)
    table = valuation.table(history).set_index("customer_id")
    summary = clv.History.from_summary(pd.DataFrame({"frequency": [2], "recency": [30.43], "age": [38.86]}))
    beta_geometric = clv.MODELS["bg_nbd"]().with_params(r=0.243, alpha=4.414, a=0.793, b=2.426)
    split = history.split(weeks=26)
    return {
        "customers": len(history),
        "mean recency": history.to_frame()["recency"].mean(),
        "regularity": clv.regularity(history),
        "log-likelihood": fit.log_likelihoods(history).sum(),
        "alive": fit.p_alive(history).sum(),
        "purchases": fit.expected_purchases(history, weeks=39).sum(),
        "discounted purchases": fit.discounted_purchases(history, 0.1).sum(),
        "buyers": fit.p_purchase(history, 13).sum(),
        "wait": fit.expected_wait(history, 26).mean(),
        "variance": fit.purchase_variance(history, 26).sum(),
        "upper bounds": fit.purchase_interval(history, 26, level=0.9)["high"].sum(),
        "newcomer buys twice": fit.new_customer_distribution(52)[2],
        "mean life": fit.lifetime().mean,
        "order value": spend.expected_order_value(history).mean(),
        "one customer's value": table.loc["C007", "clv"],
        "horizon value": table["horizon_value"].sum(),
        "best segment": (table["segment"] == "R3F3M3").sum(),
        "newcomer's value": valuation.new_customer_value(with_first_order=False),
        "from a summary": beta_geometric.expected_purchases(summary, 39).item(),
        "holdout purchases": split.purchases.sum(),
        **{f"holdout {name}": value for name, value in clv.evaluate(fit, split, spend).items()},
    }


def with_fits(orders):
    history = clv.History.from_orders(orders, end="2025-12-31")
    fits = [clv.ParetoNBD().fit(history), clv.MBGNBD().fit(history), clv.BGBB().fit(history.in_periods("month"))]
    spend = clv.GammaGamma().fit(history)
    totals = clv.Valuation(purchases=fits[0], spend=spend, margin=0.35).totals(history)
    return {
        **{f"{fit.name} {name}": value for fit in [*fits, spend] for name, value in fit.params.items()},
        **{f"{fit.name} BIC": fit.bic for fit in fits},
        **{f"total clv {name}": totals.loc["clv", name] for name in ("estimate", "low", "high")},
    }
