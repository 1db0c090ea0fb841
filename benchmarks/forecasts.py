"""The default run's forecasts on real logs, cut at past dates, against plain Pareto/NBD and Gamma-Gamma.

    python benchmarks/forecasts.py FOLDER [--logs design unseen cdnow ...] [--rule guarded] [--cases]

FOLDER holds the logs. RMSE, deviance and order value are ratios to the plain models', and lower is better.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd
from forecast_cases import DESIGN, STOP_ACQUIRING, UNSEEN, far_cases, measures, near_cases
from threadpoolctl import threadpool_limits

import clvmodels as clv
from clvmodels.selection.judged_totals import judged_totals

RATIOS = ("rmse", "deviance", "order_value")
FIGURES = ["rmse", "deviance", "total", "order_value", "top_tenth", "plain_total", "plain_top_tenth"]
RANGES = ["purchases_held", "revenue_held", "shop_held", "purchases_score", "shop_error", "last_span_error"]


def judged(cases, rule):
    """Cases of one log and date share their fits."""
    past = cases[0].past()
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        choice = clv.select_model(past, rule=rule)
        plain = clv.ParetoNBD().fit(past), clv.GammaGamma().fit(past) if past.has_amounts else None
        experience = clv.learn_ranges(valued(choice, 52), past, choice.candidates).experience
    rows = []
    for case in cases:
        own, reference = (measured(case, past, *fits) for fits in ((choice.purchases, choice.spend), plain))
        own |= {name: own[name] / reference[name] for name in RATIOS if name in own}
        own |= {f"plain_{name}": reference.get(name) for name in ("total", "top_tenth")}
        own |= judged_ranges(case, past, choice, experience)
        models = {"model": choice.purchases.name, "spend": choice.spend and choice.spend.name}
        rows.append({"log": case.log, "as_of": f"{case.as_of:%Y-%m-%d}", "weeks": case.weeks, **models, **own})
    return rows


def valued(choice, weeks, experience=None):
    return clv.Valuation(purchases=choice.purchases, spend=choice.spend, horizon_weeks=weeks, experience=experience)


def judged_ranges(case, past, choice, experience):
    """The interval score is a range's width in logs, plus ten times any miss."""
    totals = judged_totals(valued(choice, case.weeks, experience), past, case.later(), None)
    logs, found = np.log(totals), {}
    for name, (expected, low, high, actual) in logs.iterrows():
        found[f"{name}_held"] = float(low <= actual <= high)
        found[f"{name}_score"] = high - low + 10 * max(low - actual, actual - high, 0)
        if name == "shop" and case.log not in STOP_ACQUIRING:
            found |= {"shop_error": abs(expected - actual), "last_span_error": abs(np.log(case.last_span()) - actual)}
    return found


def measured(case, past, purchases, spend):
    order_value = spend and spend.expected_order_value(past).to_numpy()
    expected, alive = purchases.expected_purchases(past, case.weeks), purchases.p_alive(past)
    return measures(case.split(), expected.to_numpy(), order_value, alive.to_numpy())


def results(cases, rule, pool):
    def origin(case):
        return case.log, case.as_of

    groups = [list(same) for _, same in groupby(sorted(cases, key=origin), origin)]
    found = pd.DataFrame(row for rows in pool.map(partial(judged, rule=rule), groups) for row in rows)
    figures = FIGURES + RANGES
    return found.reindex(columns=list(dict.fromkeys([*found.columns, *figures]))).astype(dict.fromkeys(figures, float))


def by_log(near, figures, **more):
    logs = near.groupby("log")[figures].mean().assign(**more)
    groups = {"design logs": DESIGN, "unseen logs": UNSEEN, "all logs": logs.index}
    means = {name: logs.loc[logs.index.isin(own), figures].mean() for name, own in groups.items()}
    return pd.concat([logs, pd.DataFrame(means).T.dropna(how="all")])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument(
        "--logs", nargs="+", default=["design", "unseen"], choices=["design", "unseen", *DESIGN, *UNSEEN]
    )
    parser.add_argument("--rule", default="auto")
    parser.add_argument("--cases", action="store_true", help="also show each case")
    options = parser.parse_args()
    logs = [log for name in options.logs for log in {"design": DESIGN, "unseen": UNSEEN}.get(name, [name])]
    with ProcessPoolExecutor() as pool:
        near = results(near_cases(options.folder, logs), options.rule, pool)
        lowest = near.groupby("log")["p_alive_auc"].min()
        tables = [near] * options.cases + [by_log(near, FIGURES, lowest_p_alive_auc=lowest), by_log(near, RANGES)]
        if far := far_cases(options.folder, logs):
            tables.append(
                results(far, options.rule, pool)[["log", "as_of", "weeks", "rmse", "total", "plain_total", "shop_held"]]
            )
    print(*(table.round(3).to_string(na_rep="") for table in tables), sep="\n\n")


if __name__ == "__main__":
    main()
