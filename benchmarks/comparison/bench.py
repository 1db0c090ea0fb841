"""One session of measurements. Rows that need the same measurement share it."""

import json
import os
import sys
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

import clvmodels as clv
from comparison.cache import Cache
from comparison.processes import Cost, JobFailed, isolate_environment, measure

JOBS = Path(__file__).parents[1] / "peer_jobs"
PEERS = {"lifetimes": "with_lifetimes.py", "pymc-marketing": "with_pymc_marketing.py"}
WARM_UP_CUSTOMERS = 2000

T = TypeVar("T")


@dataclass(frozen=True)
class Outcome:
    """`answer` is a job's answer.json, or a run's run.json."""

    cost: Cost
    answer: dict[str, Any]
    table_file: Path

    def table(self, columns: list[str]) -> pd.DataFrame:
        return pd.read_parquet(self.table_file, columns=["customer_id", *columns]).set_index("customer_id").sort_index()


@dataclass
class Bench:
    cache: Cache
    scratch: Path
    data: Path | None
    scale: float
    repeats: int
    rule: str
    _runs: dict[int, Outcome] = field(default_factory=dict)

    def __post_init__(self) -> None:
        isolate_environment()
        self.small, self.million, self.ten_million = (round(size * self.scale) for size in (1e5, 1e6, 1e7))

    def prepare(self) -> None:
        for peer in PEERS:
            self.cache.python(peer)
        for customers in (WARM_UP_CUSTOMERS, self.small, self.million):
            self.cache.summary(customers)
        self.cache.exports(self.ten_million)

    @property
    def cdnow(self) -> Path:
        assert self.data is not None
        return self.data / "cdnow.csv"

    def folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.scratch))

    def job(self, side: str, work: str, customers: int, variables: Mapping[str, str] | None = None) -> Outcome:
        """A library's work, as the job itself timed it. `side` is "ours" or a peer."""
        python, script = (sys.executable, "ours.py") if side == "ours" else (self.cache.python(side), PEERS[side])
        source = self.cache.summary if work in ("pareto_nbd", "bg_nbd") else self.cache.orders
        source = self.cache.subscribers if work.startswith("subscribers") else source
        folder = self.folder()
        command = [python, JOBS / script, work, source(customers), source(WARM_UP_CUSTOMERS), self.repeats]
        measure(command, folder, variables or {})
        answer = json.loads((folder / "answer.json").read_text())
        return Outcome(Cost(answer["seconds"], answer["peak"]), answer, folder / "table.parquet")

    def clv_run(self, orders: Path, folder: Path, *options: str, variables: Mapping[str, str] | None = None) -> Outcome:
        command = [Path(sys.executable).with_name("clv"), "run", orders, "--set", f"selection.rule={self.rule}"]
        cost = measure([*command, *options], folder, variables or {})
        current = (folder / "clv-workspace" / "current").resolve()
        return Outcome(cost, json.loads((current / "run.json").read_text()), current / "customers.parquet")

    def fresh_run(self, customers: int) -> Outcome:
        """In a fresh workspace."""
        if customers not in self._runs:
            self._runs[customers] = compiled(lambda: self.clv_run(self.cache.orders(customers), self.folder()))
        return self._runs[customers]

    @cached_property
    def lifetimes_table(self) -> Outcome:
        return self.job("lifetimes", "table", self.million)


def compiled(measurement: Callable[[], T]) -> T:
    """Measure again if a kernel was compiled meanwhile. Which kernels a run needs depends on its data."""
    for _ in range(3):
        before = _kernels()
        result = measurement()
        if _kernels() == before:
            return result
    raise JobFailed("Kernels were compiled in each of three runs. Is something else editing or running the source?")


def _kernels() -> dict[Path, int]:
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or Path(clv.__file__).parent)
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*.nbc")}
