"""Running the product as a user does, in a process of its own."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

CLV = Path(sys.executable).with_name("clv")


def execute(command, folder, variables=None, status=0):
    result = subprocess.run(
        [str(part) for part in command],
        cwd=folder,
        env=os.environ | (variables or {}),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert result.returncode == status, f"{result.stdout}\n{result.stderr}"
    return result


def clv(*arguments, folder, variables=None, status=0):
    return execute([CLV, *arguments], folder, variables, status)


def add_own_flows_package(folder):
    """Many Prefect projects have one, and it must never be mistaken for ours."""
    (folder / "flows").mkdir()
    (folder / "flows" / "__init__.py").write_text("raise RuntimeError('the project has its own flows package')\n")


def write_small_shop(path, customers=300):
    """Two years of Poisson buying with exponential lifetimes."""
    rng = np.random.default_rng(7)
    rows = []
    for number in range(customers):
        first = rng.integers(0, 200)
        life = min(rng.exponential(400), 730 - first)
        days = [0, *rng.uniform(0, life, rng.poisson(rng.gamma(2, 0.01) * life))]
        scale = rng.gamma(5, 2)
        rows += [(f"{number:04d}", first + int(day), round(rng.gamma(4, scale), 2)) for day in days]
    orders = pd.DataFrame(rows, columns=["customer_id", "date", "amount"])
    orders["date"] = pd.Timestamp("2022-01-01") + pd.to_timedelta(orders["date"], unit="D")
    orders.to_csv(path, index=False)
    return path
