"""A shop's folder as a release leaves it, and the ways in which users read it."""

import sqlite3
from contextlib import closing

import mlflow
import pandas as pd

from tests.released.recordings import ORDERS

SETTINGS = (
    "value.margin=0.35",
    "selection.models=bg_nbd",
    "selection.cohorts=pooled",
    "selection.season=off",
    "gates.beat_baseline=false",
    "publish.database=sqlite:///warehouse.db",
    "publish.storage=published",
)


def publish_twice(clv, folder):
    """`clv` runs a release's command in `folder`."""
    (folder / "orders.csv").write_bytes(ORDERS.read_bytes())
    clv("init", "orders.csv", *(f"--set={setting}" for setting in SETTINGS))
    clv("run", "orders.csv", "--as-of", "2025-10-31")
    clv("run", "orders.csv", "--as-of", "2025-11-30")


def store_of(folder):
    return f"sqlite:///{folder / 'clv-workspace' / 'mlflow.db'}"


def champion(folder):
    """Read without MLflow's client, which would keep its connection to a store that tests replace."""
    sql = "SELECT version, source FROM registered_model_aliases JOIN model_versions USING (name, version)"
    return query(folder, f"{sql} WHERE alias = 'champion'", "clv-workspace/mlflow.db").iloc[0]


def query(folder, sql, database="warehouse.db"):
    with closing(sqlite3.connect(folder / database)) as connection:
        return pd.read_sql(sql, connection)


def live_outputs(folder):
    """The names and types, in order, of what the live release gives to other programs."""
    current = folder / "clv-workspace" / "current"
    signature = mlflow.models.Model.load(champion(folder).source.removeprefix("file://")).signature
    types = pd.read_parquet(current / "customers.parquet").dtypes
    return {
        "customers.parquet": [[name, str(dtype)] for name, dtype in types.items()],
        "customers.csv": list(pd.read_csv(current / "customers.csv")),
        "SQL table": query(folder, "SELECT name, type FROM pragma_table_info('clv_customers')").to_numpy().tolist(),
        "served outputs": [[column["name"], column["type"]] for column in signature.outputs.to_dict()],
        "served inputs": {column["name"]: column for column in signature.inputs.to_dict()},
        "served params": {param["name"]: param for param in signature.params.to_dict()},
        "leaderboard.csv": list(pd.read_csv(current / "leaderboard.csv")),
        "files": sorted(path.name for path in current.iterdir()),
    }
