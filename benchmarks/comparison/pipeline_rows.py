"""The rows that time the whole of `clv run`, from the start of its process to the end."""

import sqlite3
import sys
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from operator import attrgetter
from pathlib import Path

import pandas as pd
from peer_jobs.timing import peak_memory

from comparison.agreement import require, same_customers, same_release
from comparison.bench import JOBS, Bench, Outcome, compiled
from comparison.cache import EXPORTS
from comparison.cluster import cluster
from comparison.processes import Cost, JobFailed, measure
from comparison.table import Row, figure, gigabytes, spent


def run(bench: Bench) -> Iterator[Row]:
    ours, theirs = bench.fresh_run(bench.million), bench.lifetimes_table
    same_customers(ours, theirs)
    yield _against(f"`clv run`, {bench.million:,} customers", ours, "`lifetimes`", theirs.cost, reach=0.8)


def cdnow(bench: Bench) -> Iterator[Row]:
    """The sides take turns, each in one folder, after a first turn that creates their databases."""
    orders, home, workspace = bench.cdnow, bench.folder(), bench.folder()
    turns = [
        (bench.clv_run(orders, workspace), measure([sys.executable, JOBS / "trivial_flow.py"], home, {}))
        for _ in range(1 + bench.repeats)
    ][1:]
    _check_size(turns[-1][0], pd.read_csv(orders)["customer_id"].nunique())
    ours = sorted((own for own, _ in turns), key=attrgetter("cost.seconds"))[len(turns) // 2]
    theirs = sorted((other for _, other in turns), key=attrgetter("seconds"))[len(turns) // 2]
    yield _against("`clv run` on CDNOW, warm", ours, "a trivial job", theirs, reach=0.6)


def ten_million(bench: Bench) -> Iterator[Row]:
    million, ours = bench.fresh_run(bench.million), bench.fresh_run(bench.ten_million)
    _check_size(ours, bench.ten_million)
    work = f"`clv run`, {bench.ten_million:,} customers"
    yield _against(work, ours, f"our {bench.million:,}", million.cost, reach=11, memory=4)


def fifty_million(bench: Bench) -> Iterator[Row]:
    customers = 5 * bench.ten_million
    ours, work = bench.clv_run(bench.cache.orders(customers), bench.folder()), f"`clv run`, {customers:,} customers"
    valued = pd.read_parquet(ours.table_file, columns=["clv"])["clv"].count()
    require(valued == customers, f"The table values {valued:,} of {customers:,} customers.")
    yield Row(work, spent(ours.cost), "", "", "under 12 GB", ours.cost.peak < 12e9, [_steps(work, ours)])


def dask_reading(bench: Bench) -> Iterator[Row]:
    one, two = (_seconds_to_read(bench, workers) for workers in (1, 2))
    work = f"Reading {bench.ten_million:,} customers from {EXPORTS} files, on two Dask workers"
    ratio = f"{figure(two / one)} times its time"
    yield Row(work, f"{figure(two)} s", f"one worker: {figure(one)} s", ratio, "at most 0.65 times", two <= 0.65 * one)


def _seconds_to_read(bench: Bench, workers: int) -> float:
    """The orders are too old for this run, so it ends just after reading them."""
    exports, folder = bench.cache.exports(bench.ten_million), bench.folder()
    with cluster(bench.folder(), workers) as (address, _):
        try:
            bench.clv_run(exports, folder, "--dask", address, "--set", "checks.max_age_days=1")
        except JobFailed as error:
            if "checks.max_age_days allows" not in " ".join(str(error).split()):
                raise
    return _metric(folder, "seconds.read")


def _metric(folder: Path, key: str) -> float:
    """Of the one run in this folder's workspace."""
    with closing(sqlite3.connect(folder / "clv-workspace" / "mlflow.db")) as database:
        return float(database.execute("SELECT value FROM metrics WHERE key = ?", [key]).fetchone()[0])


def dask(bench: Bench) -> Iterator[Row]:
    drivers = []
    for customers in (bench.million, bench.ten_million):
        alone = bench.fresh_run(customers)
        ours, (scheduler, *workers) = compiled(partial(_on_a_cluster, bench, customers))
        same_release(ours, alone)
        work, cost = f"`clv run --dask`, {customers:,} customers", ours.cost
        drivers.append(cost.own_peak)
        memory = (
            f"{work}, other peaks: the driver's Prefect server {gigabytes(cost.children_peak)}, "
            f"the scheduler {gigabytes(scheduler)}, the workers {' and '.join(map(gigabytes, workers))}."
        )
        growth = f"; driver {figure(drivers[-1] / drivers[0])} times the above" if len(drivers) > 1 else ""
        yield Row(
            work,
            f"{figure(cost.seconds)} s, driver {gigabytes(cost.own_peak)}",
            f"without Dask {spent(alone.cost)}",
            f"{figure(cost.seconds / alone.cost.seconds)} times its time{growth}",
            notes=[memory, _steps(work, ours)],
        )


def _on_a_cluster(bench: Bench, customers: int) -> tuple[Outcome, list[int]]:
    """The run, and the peak memory of the scheduler and of each worker."""
    orders = bench.cache.orders(customers)
    with cluster(bench.folder()) as (address, processes):
        return bench.clv_run(orders, bench.folder(), "--dask", address), [peak_memory(pid) for pid in processes]


def _against(work: str, ours: Outcome, peer: str, theirs: Cost, reach: float, memory: int | None = None) -> Row:
    """`reach` is the most that the ratio of the times may be, and `memory` the most gigabytes."""
    ratio = ours.cost.seconds / theirs.seconds
    return Row(
        work,
        spent(ours.cost),
        f"{peer}: {spent(theirs)}",
        f"{figure(ratio)} times its time",
        f"at most {reach} times" + (f", under {memory} GB" if memory else ""),
        ratio <= reach and (memory is None or ours.cost.peak < memory * 1e9),
        [_steps(work, ours)],
    )


def _check_size(ours: Outcome, customers: int) -> None:
    valued = ours.table(["clv"])["clv"].count()
    require(valued == customers, f"The table values {valued:,} of {customers:,} customers.")


def _steps(work: str, ours: Outcome) -> str:
    steps = ", ".join(f"{step} {seconds:.1f}" for step, seconds in ours.answer["seconds"].items())
    release = ours.table_file.parent
    merged, size = (
        _metric(release.parents[2], "compute.merged_histories"),
        sum(f.stat().st_size for f in release.iterdir()),
    )
    facts = f"chose `{ours.answer['model']}`, with {merged:,.0f} merged histories and a release of {gigabytes(size)}"
    return f"{work}, {facts}. Seconds by step: {steps}."
