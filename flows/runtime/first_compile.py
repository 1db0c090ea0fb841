"""numba compiles on one core only. So in an installation's first run, a second process compiles beside it.

That one takes the default models from the last to the first, and each process loads what the other has done.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path

from flows.runtime.kept import kept_folder


@contextmanager
def compiling_beside(cores: int) -> Iterator[None]:
    """The run needs nothing of that process, and ends it."""
    with suppress(OSError):
        kept_folder().mkdir(parents=True, exist_ok=True)
    if cores < 2 or _mark().exists() or not os.access(kept_folder(), os.W_OK):
        yield
        return
    command, nowhere = [sys.executable, "-P", __file__], subprocess.DEVNULL
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=nowhere, stderr=nowhere):
        yield


def _mark() -> Path:
    """A file that says that the work has been done for this installation and processor."""
    from llvmlite.binding import get_host_cpu_features

    versions = version("clv-pipeline"), version("numba"), sys.version
    facts = *versions, get_host_cpu_features().flatten(), int(Path(__file__).stat().st_mtime)
    return kept_folder() / f"compiled-{sha256(repr(facts).encode()).hexdigest()[:16]}"


def compile_defaults() -> None:
    """By using them on a small simulated shop."""
    import clvmodels as clv

    buying = clv.ParetoNBD().with_params(r=0.8, alpha=9.0, s=0.6, beta=25.0)
    spending = clv.GammaGamma().with_params(p=6.0, q=4.0, gamma=20.0)
    orders = clv.simulate(buying, spending, customers=300, start="2024-01-01", end="2024-12-31")
    history = clv.History.from_orders(orders)
    for model in (clv.PDO(), clv.MBGNBD(), clv.GompertzNBD(), clv.BoostedActivity(), clv.ParetoNBD(), clv.NBD()):
        # Without OpenMP there are no trees, which a run warns of.
        with suppress(clv.DataError):
            clv.Valuation(purchases=model.fit(history), spend=spending).table(history)
    for spend in (clv.GammaGamma(), clv.WeightedMean()):
        spend.fit(history)
    clv.clumpiness(history)
    clv.regularity(history)
    with suppress(OSError):
        _mark().touch()


def _end_with_the_run() -> None:
    """Its input closes however the run ends. numba writes each file whole or not at all."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_end_with_the_run, daemon=True).start()
    compile_defaults()
