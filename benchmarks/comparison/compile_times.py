"""What the other rows leave out: compiling the kernels once, and loading them in each process."""

from collections.abc import Iterator

from comparison.bench import WARM_UP_CUSTOMERS, Bench
from comparison.table import Row, figure

_CALLS = {"pareto_nbd": "Pareto/NBD fit", "bg_nbd": "BG/NBD fit", "full_table": "CSV to our whole table"}


def first_calls(bench: Bench) -> Iterator[Row]:
    """Each piece of work runs twice on a small shop, in new processes, starting from an empty kernel cache."""
    for work, title in _CALLS.items():
        kernels = {"NUMBA_CACHE_DIR": str(bench.folder())}
        yield _row(title, *(bench.job("ours", work, WARM_UP_CUSTOMERS, kernels).answer["warm_up"] for _ in range(2)))


def _row(title: str, empty: float, cached: float) -> Row:
    work = f"First call: {title}, {WARM_UP_CUSTOMERS:,} customers"
    return Row(work, f"{figure(empty)} s", f"kernels on disk: {figure(cached)} s", f"{empty - cached:.0f} s to compile")
