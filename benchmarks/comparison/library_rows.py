"""The rows that set clvmodels against the other libraries."""

from collections.abc import Iterator
from functools import partial

from peer_jobs.timing import read_summary

import clvmodels as clv
from comparison.agreement import Disagreement, same_fit, same_values
from comparison.bench import PEERS, Bench, compiled
from comparison.table import Row, figure, spent


def pareto(bench: Bench) -> Iterator[Row]:
    return _fits(bench, "pareto_nbd", "Pareto/NBD", bench.small, reach=300)


def bg(bench: Bench) -> Iterator[Row]:
    return _fits(bench, "bg_nbd", "BG/NBD", bench.million, reach=100)


def _fits(bench: Bench, model: str, title: str, customers: int, reach: int) -> Iterator[Row]:
    ours = compiled(lambda: bench.job("ours", model, customers))
    history = clv.History.from_summary(read_summary(bench.cache.summary(customers)).rename(columns={"T": "age"}))
    for peer in PEERS:
        theirs = bench.job(peer, model, customers)
        ratio = theirs.cost.seconds / ours.cost.seconds
        target = (f"{reach} times", ratio >= reach) if peer == "lifetimes" else ()
        yield Row(
            f"{title} fit, {customers:,} customers",
            spent(ours.cost),
            f"`{peer}` {spent(theirs.cost)}",
            f"{figure(ratio)} times faster",
            *target,
            notes=[f"{title} and `{peer}`: {same_fit(model, history, ours, peer, theirs)}."],
        )


def subscribers(bench: Bench) -> Iterator[Row]:
    theirs = bench.job("pymc-marketing", "subscribers", bench.million)
    for work, title in (("subscribers", "the same rows"), ("subscribers_dated", "their dates")):
        ours = compiled(partial(bench.job, "ours", work, bench.million))
        errors, params = ours.answer["standard_errors"], ours.answer["params"]
        apart = max(abs(theirs.answer["params"][name] - value) / errors[name] for name, value in params.items())
        if apart > 1:
            raise Disagreement(f"The shifted beta-geometric's parameters are {apart:.1f} standard errors apart.")
        ratio = theirs.cost.seconds / ours.cost.seconds
        yield Row(
            f"Shifted beta-geometric fit, {bench.million:,} subscribers, from {title}",
            spent(ours.cost),
            f"`pymc-marketing` {spent(theirs.cost)}",
            f"{figure(ratio)} times faster",
            *(("10 times", ratio >= 10) if work == "subscribers" else ()),
            notes=[f"Shifted beta-geometric from {title}: within {apart:.2f} standard errors of `pymc-marketing`."],
        )


def library(bench: Bench) -> Iterator[Row]:
    theirs = bench.lifetimes_table
    for work, title in (("table", "CSV to the same five columns"), ("full_table", "CSV to our whole table")):
        ours = compiled(partial(bench.job, "ours", work, bench.million))
        ratio = theirs.cost.seconds / ours.cost.seconds
        met = ratio >= 6 and ours.cost.peak < theirs.cost.peak
        yield Row(
            f"{title}, {bench.million:,} customers",
            spent(ours.cost),
            f"`lifetimes` {spent(theirs.cost)}",
            f"{figure(ratio)} times faster",
            *(("6 times, in less memory", met) if work == "table" else ()),
            notes=[f"{title}, each customer against `lifetimes`: {same_values(ours, theirs)}."],
        )
