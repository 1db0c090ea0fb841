"""What is built once and kept: the peers' environments, and the simulated shops."""

import hashlib
import shutil
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import shop

import clvmodels as clv
from comparison.processes import JobFailed, measure

REQUIREMENTS = Path(__file__).parents[1] / "requirements"
EXPORTS = 20
_NEWER_PYTHON = (3, 13)


@dataclass(frozen=True)
class Cache:
    folder: Path

    def python(self, peer: str) -> Path:
        """The interpreter of the peer's environment, which is rebuilt when its pins change."""
        wanted, environment = REQUIREMENTS / f"{peer}.txt", self.folder / peer
        python, installed = environment / "bin" / "python", environment / "requirements.txt"
        if not (python.exists() and installed.exists() and installed.read_text() == wanted.read_text()):
            print(f"Installing {peer} in {environment}.", file=sys.stderr)
            uv = [sys.executable, "-m", "uv"]
            measure([*uv, "venv", "--clear", "--python", self._base_python(peer), environment], self.folder, {})
            measure([*uv, "pip", "install", "--compile-bytecode", "--python", python, "-r", wanted], self.folder, {})
            installed.write_text(wanted.read_text())
        return python

    def _base_python(self, peer: str) -> Path:
        if peer != "pymc-marketing" or sys.version_info[:2] == _NEWER_PYTHON:
            return Path(sys.executable)
        wanted = "python={}.{}".format(*_NEWER_PYTHON)
        python = self.folder / wanted.replace("=", "-") / "bin" / "python"
        if not python.exists():
            if not shutil.which("micromamba"):
                raise JobFailed(f"{peer} needs {wanted}, from conda-forge. Install micromamba, which fetches it.")
            measure(
                ["micromamba", "create", "--yes", "--prefix", python.parents[1], "-c", "conda-forge", wanted],
                self.folder,
                {},
            )
        return python

    def orders(self, customers: int) -> Path:
        return self._file(f"orders-{customers}", lambda path: shop.write_orders(customers, path))

    def exports(self, customers: int) -> Path:
        """The same orders, as a folder of files that follow each other in time."""

        def write(folder: Path) -> None:
            folder.mkdir(exist_ok=True)
            with (whole := self.orders(customers)).open("rb") as file:
                header, size = file.readline(), whole.stat().st_size // EXPORTS
                for number in range(EXPORTS):
                    (folder / f"orders-{number:02}.csv").write_bytes(header + file.read(size) + file.readline())

        return self._file(f"exports-{customers}", write)

    def summary(self, customers: int) -> Path:
        """In whole days, which a CSV file keeps exactly."""

        def write(path: Path) -> None:
            weeks = clv.History.from_orders(pd.read_csv(self.orders(customers))).to_frame()
            days = (weeks[["recency", "age"]] * 7).round().assign(frequency=weeks["frequency"])
            days.astype(int).rename(columns={"age": "T"}).to_csv(path, index_label="customer_id")

        return self._file(f"summary-{customers}", write)

    def subscribers(self, customers: int) -> Path:
        """A simulated cohort that began in January 2024, with the months that each has paid for, of 13."""

        def write(path: Path) -> None:
            rng = np.random.default_rng(0)
            paid = np.minimum(rng.geometric(np.maximum(rng.beta(0.7, 3.8, customers), 1e-12)), 13)
            pd.DataFrame({"recency": paid, "T": 13, "cohort": "2024-01"}).to_csv(path, index_label="customer_id")

        return self._file(f"subscribers-{customers}", write)

    def _file(self, name: str, write: Callable[[Path], None]) -> Path:
        recipe = hashlib.sha256(Path(shop.__file__).read_bytes()).hexdigest()[:8]
        path = self.folder / f"{name}-{recipe}.csv"
        if not path.exists():
            print(f"Writing {path}.", file=sys.stderr)
            write(path.with_suffix(".part"))
            path.with_suffix(".part").rename(path)
        return path
