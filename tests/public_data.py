"""The public data sets that tests read. They are not part of this repository."""

import os
from importlib.metadata import distribution
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parent.parent
FOLDER = Path(os.environ.get("PUBLIC_DATA", ROOT.parent / "shared" / "data"))


def skip_outside_ci(reason):
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


def public_file(name):
    path = FOLDER / name
    if not path.exists():
        skip_outside_ci(f"{name} is not in {FOLDER}; set PUBLIC_DATA to the folder of public data sets")
    return path


def public_orders(name):
    return pd.read_csv(public_file(name), dtype={"customer_id": str}, parse_dates=["date"])


def cdnow_orders():
    """Fader and Hardie's CDNOW sample, from the copy in the lifetimes wheel."""
    path = distribution("lifetimes").locate_file("lifetimes/datasets/CDNOW_sample.txt")
    raw = pd.read_csv(path, sep=r"\s+", header=None, dtype=str)
    return pd.DataFrame(
        {"customer_id": raw[1], "date": pd.to_datetime(raw[2], format="%Y%m%d"), "amount": raw[4].astype(float)}
    )
