"""What the library jobs share. Each runs as `python JOB WORK INPUT WARM_UP_INPUT REPEATS`, in its side's environment.

A job leaves answer.json in its working folder, and table.parquet if it values customers.
"""

import json
import re
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

MONTHS, MONTH_DAYS, MONTHLY_RATE = 12, 30, 0.01
# Work is not repeated once it has taken this long.
_ENOUGH_SECONDS = 10

Input = TypeVar("Input")
Result = TypeVar("Result")


def read_summary(path: Path) -> pd.DataFrame:
    """In weeks, the unit that PyMC-Marketing's default priors suit."""
    days = pd.read_csv(path)
    return days.assign(recency=days["recency"] / 7, T=days["T"] / 7)


def peak_memory(pid: int | str = "self") -> int:
    """The resident high-water mark in bytes, or 0 once the process has ended. getrusage would include the parent's."""
    found = re.search(r"VmHWM:\s+(\d+) kB", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) * 1024 if found else 0


def timed(
    work: Callable[[Input], Result], load: Callable[[Path], Input], *, warm_up: bool
) -> tuple[Result, dict[str, float]]:
    """The work's result and its cost. Loading is not timed, and `warm_up` is for a side that compiles."""
    source, small, repeats = Path(sys.argv[2]), Path(sys.argv[3]), int(sys.argv[4])
    cost = {"warm_up": _once(work, load(small))[1]} if warm_up else {}
    given = load(source)
    result, seconds = _once(work, given)
    peak, times = peak_memory(), [seconds]
    while len(times) < repeats and sum(times) < _ENOUGH_SECONDS:
        times.append(_once(work, given)[1])
    return result, {**cost, "seconds": statistics.median(times), "peak": peak}


def _once(work: Callable[[Input], Result], given: Input) -> tuple[Result, float]:
    start = time.perf_counter()
    return work(given), time.perf_counter() - start


def leave(answer: dict[str, Any], table: pd.DataFrame | None = None) -> None:
    Path("answer.json").write_text(json.dumps(answer))
    if table is not None:
        table.to_parquet("table.parquet")
