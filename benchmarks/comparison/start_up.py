"""What users wait for before any work is done: a first run, and `clv check`."""

import statistics
import sys
from collections.abc import Iterator
from pathlib import Path

from comparison.bench import Bench
from comparison.processes import measure
from comparison.table import Row, figure

ROOT = Path(__file__).parents[2]
FIRST_RELEASE = "55ff9d9938620189cab3392fe454002b04c0acb0"


def first_run(bench: Bench) -> Iterator[Row]:
    """Each run has a new workspace. An empty NUMBA_CACHE_DIR stands for a new installation."""
    for title, is_prepared in (("`pip install`", False), ("`make setup`", True)):
        kept = {"NUMBA_CACHE_DIR": str(bench.folder())}
        if is_prepared:
            measure([sys.executable, "-m", "flows.runtime.preparing"], bench.folder(), kept)
        first, *later = (bench.clv_run(bench.cdnow, bench.folder(), variables=kept).cost.seconds for _ in range(3))
        ratio = first / min(later)
        against = f"a later one: {figure(min(later))} s"
        yield Row(f"First run after {title}", f"{figure(first)} s", against, f"{figure(ratio)} times", "2", ratio <= 2)


def check(bench: Bench) -> Iterator[Row]:
    """The sides take turns, after a first turn that writes their bytecode."""
    released, folder = bench.folder(), bench.folder()
    measure(["git", "-C", ROOT, "archive", "--output", released / "source.tar", FIRST_RELEASE], released, {})
    measure(["tar", "-xf", "source.tar"], released, {})
    command = [sys.executable, "-c", "from flows.cli import main; main()", "check", bench.cdnow]
    turns = [
        [measure(command, folder, {"PYTHONPATH": str(source)}).seconds for source in (ROOT, released)]
        for _ in range(2 * bench.repeats)
    ][1:]
    ours, theirs = map(statistics.median, zip(*turns, strict=True))
    yield Row(
        "`clv check` on CDNOW",
        f"{figure(ours)} s",
        f"the first release: {figure(theirs)} s",
        f"{figure(ours / theirs)} times its time",
        "at most 0.6 times",
        ours <= 0.6 * theirs,
    )
