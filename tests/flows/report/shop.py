"""A small simulated shop, whose best customer has a hostile id and an amount large enough for a warning."""

import clvmodels as clv

HOSTILE = '<img src=x onerror="alert(1)">&amp;$_{{7*7}}$'


def shop_orders():
    purchases = clv.ParetoNBD().with_params(r=0.9, alpha=6.0, s=0.7, beta=30.0)
    spend = clv.GammaGamma().with_params(p=6.0, q=4.0, gamma=15.0)
    orders = clv.simulate(purchases, spend, customers=400, start="2022-01-01", end="2023-12-31")
    ids = "shopper-" + orders["customer_id"].astype("str")
    best = ids == ids[orders["date"].between("2023-08-01", "2023-10-31")].mode()[0]
    orders = orders.assign(customer_id=ids.mask(best, HOSTILE))
    orders.loc[orders.index[best][1], "amount"] = 20_000.0
    return orders
