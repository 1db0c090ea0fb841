"""Run clvmodels and the pipeline beside their peers, check that the answers agree, and print ratios and peak memory.

The exit status is 1 if answers differ or a job fails. A missed target is only reported.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from comparison import compile_times, library_rows, pipeline_rows, start_up
from comparison.agreement import Disagreement
from comparison.bench import Bench
from comparison.cache import Cache
from comparison.processes import JobFailed
from comparison.table import HEADING

ROWS = {
    "pareto": library_rows.pareto,
    "bg": library_rows.bg,
    "subscribers": library_rows.subscribers,
    "library": library_rows.library,
    "run": pipeline_rows.run,
    "cdnow": pipeline_rows.cdnow,
    "ten-million": pipeline_rows.ten_million,
    "dask": pipeline_rows.dask,
    "dask-reading": pipeline_rows.dask_reading,
    "compile": compile_times.first_calls,
    "first-run": start_up.first_run,
    "check": start_up.check,
}
ONLY_WHEN_NAMED = {"fifty-million": pipeline_rows.fifty_million}
ON_CDNOW = ("cdnow", "first-run", "check")


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    names = [*ROWS, *ONLY_WHEN_NAMED]
    parser.add_argument(
        "rows", nargs="*", metavar="ROW", help=f"any of {', '.join(names)}; by default all but the last"
    )
    parser.add_argument("--data", type=Path, help="the folder that holds cdnow.csv")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies every shop's customers")
    parser.add_argument("--repeats", type=int, default=3, help="runs behind the median of a short piece of work")
    parser.add_argument("--rule", default="auto", help="selection.rule for `clv run`; guarded leaves out the blend")
    parser.add_argument("--cache", type=Path, default=Path(__file__).with_name(".cache"), help="for shops and peers")
    parser.add_argument("--prepare", action="store_true", help="fill the cache and measure nothing")
    given = parser.parse_args()
    given.rows = given.rows or list(ROWS)
    if unknown := [name for name in given.rows if name not in names]:
        parser.error(f"there is no row {unknown[0]}; choose from {', '.join(names)}")
    if given.scale < 0.01 or given.repeats < 1:
        parser.error("--scale must be at least 0.01, and --repeats at least 1")
    if set(ON_CDNOW) & set(given.rows) and not (given.prepare or (given.data and (given.data / "cdnow.csv").is_file())):
        parser.error(f"the rows {', '.join(ON_CDNOW)} need --data, a folder that holds cdnow.csv")
    return given


def print_rows(bench: Bench, names: list[str]) -> list[str]:
    """Returns the rows that failed. Notes follow the table, so that the output is valid Markdown."""
    notes, failed = [], []
    print(HEADING, flush=True)
    for name in names:
        try:
            for row in (ROWS | ONLY_WHEN_NAMED)[name](bench):
                print(row.markdown(judged=bench.scale == 1), flush=True)
                notes += row.notes
        except (Disagreement, JobFailed) as error:
            print(f"{name}: {error}", file=sys.stderr, flush=True)
            failed.append(name)
    print("", *(f"- {note}" for note in notes), sep="\n")
    return failed


def main() -> None:
    given = arguments()
    cache = Cache(given.cache.resolve())
    cache.folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="scratch-", dir=cache.folder) as scratch:
        bench = Bench(cache, Path(scratch), given.data and given.data.resolve(), given.scale, given.repeats, given.rule)
        if given.prepare:
            bench.prepare()
        elif failed := print_rows(bench, given.rows):
            raise SystemExit(f"Failed: {', '.join(failed)}.")


if __name__ == "__main__":
    main()
