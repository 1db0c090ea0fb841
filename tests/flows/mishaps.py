"""A script that releases again and again, each time in a forked child that meets a mishap, and notes what it saw.

The children run the real steps, without Prefect's engine. The parent reads the stores with sqlite3 alone.
"""

import json
import os
import resource
import shutil
import signal
import sqlite3
import sys
import traceback
from contextlib import closing
from pathlib import Path

import pandas as pd

import clvmodels as clv
import flows  # noqa: F401  (switches telemetry off before the libraries load)

# isort: split
from mlflow import MlflowClient
from prefect.logging import disable_run_logger

from flows.base.scoring import score_part
from flows.base.summarizing import Base
from flows.compute.workers import Workers
from flows.destinations import bulk_loading
from flows.destinations.sql_table import SqlTable
from flows.publishing import changes, production, table
from flows.publishing.session import open_session
from flows.settings import Settings
from flows.steps import release as steps
from flows.steps.evidence import Evidence
from flows.steps.run import open_run
from flows.tracking import aliases
from tests.flows.command import write_small_shop
from validation.options import InputOptions
from validation.orders import read_orders

# A mishap strikes as the named call returns.
STEPS = {
    "model begun": (MlflowClient, "create_logged_model"),
    "version created": (MlflowClient, "create_model_version"),
    "table written": (table, "as_csv"),
    "release written": (aliases, "require_version"),
    "intent written": (production, "declare_intent"),
    "rows loaded": (bulk_loading, "load"),
    "rows committed": (SqlTable, "publish"),
    "alias moved": (aliases, "make_champion"),
    "current moved": (production, "make_current"),
    "intent cleared": (production, "fulfil_intent"),
}
FULL_DISK_STEPS = ("table written", "release written", "intent written", "rows committed", "alias moved")


def kill():
    os.kill(os.getpid(), signal.SIGKILL)


def fill_disk():
    """The kernel refuses every further write to a file, SQLite's included."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))


def unplug():
    Path("warehouse").rename("unplugged")


def settings(**run):
    return Settings(run=run, report={"enabled": False}, publish={"database": "sqlite:///warehouse/values.db"})


def release(**run):
    chosen = settings(**run)
    with disable_run_logger(), open_run("retrain", chosen) as opened:
        version = steps.register.fn.__wrapped__(opened, FINDINGS, "clv")
        record = steps.write.fn.__wrapped__(opened, FINDINGS, version, [], chosen)
        steps.publish.fn.__wrapped__(opened, record, chosen)


def start_a_run():
    with disable_run_logger(), open_run("retrain", settings()):
        pass


def delete_the_newest_and_start_a_run():
    shutil.rmtree(Path("clv-workspace/releases", json.loads(Path("clv-workspace/intent.json").read_text())["line"][-1]))
    start_a_run()


def roll_back():
    with open_session(settings()) as session:
        changes.roll_back(session.production)


def in_child(work, step=None, mishap=None):
    """Gives "done", "killed" or the error."""
    reader, writer = os.pipe()
    if pid := os.fork():
        os.close(writer)
        with os.fdopen(reader) as pipe:
            said = pipe.read()
        return "killed" if os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]) == -signal.SIGKILL else said
    try:
        if step:
            owner, name = STEPS[step]
            original = getattr(owner, name)

            def struck(*arguments, **options):
                result = original(*arguments, **options)
                setattr(owner, name, original)
                mishap()
                return result

            setattr(owner, name, struck)
        work()
        os.write(writer, b"done")
    except Exception as error:
        os.write(writer, "".join(traceback.format_exception_only(error)).encode())
    finally:
        os._exit(0)


def query(database, sql):
    with closing(sqlite3.connect(database)) as connection:
        return connection.execute(sql).fetchall()


def look():
    """Each store's answer to "which version is live?", and what is lying about."""
    root, warehouse = Path("clv-workspace"), Path("warehouse/values.db")
    mlflow, current = root / "mlflow.db", root / "current"
    rows = "select cast(model_version as integer), count(*) from clv_customers group by 1"
    files = (
        [pd.read_parquet(current / "customers.parquet"), pd.read_csv(current / "customers.csv")]
        if current.exists()
        else []
    )
    return {
        "current": [[int(*table["model_version"].unique()), len(table)] for table in files],
        "table": query(warehouse, rows),
        "alias": dict(query(mlflow, "select alias, version from registered_model_aliases")).get("champion"),
        "versions": query(mlflow, "select count(*) from model_versions")[0][0],
        "running": query(mlflow, "select count(*) from runs where status = 'RUNNING'")[0][0],
        "litter": [path.name for path in (*root.glob("scratch/*"), *root.glob("intent.json"))],
        "experiments": len(list(root.glob("experiments/*/customers.parquet"))),
    }


def episode(work, step=None, mishap=None, then=start_a_run, first=False):
    before = None if first else look()
    ending = in_child(work, step, mishap)
    if Path("unplugged").exists():
        Path("unplugged").rename("warehouse")
    left = look()
    return {"before": before, "ending": ending, "left": left, "next": in_child(then), "after": look()}


def enter(folder):
    (folder / "warehouse").mkdir(parents=True)
    os.chdir(folder)


def find(folder):
    log = read_orders([write_small_shop(folder / "orders.csv")], InputOptions(), folder, None)
    history = clv.History.from_orders(log.frame())
    valuation = clv.Valuation(purchases=clv.MODELS["nbd"]().fit(history), spend=clv.GammaGamma().fit(history))
    base, board = Base.whole(history, folder), pd.DataFrame({"model": ["nbd"]})
    scored = score_part(base.parts[0], valuation, 0.0)
    found = {"table": scored, "totals": {}, "shop": clv.forecast_shop(valuation, history), "groups": None}
    return steps.Findings(log=log, base=base, reason="", valuation=valuation, leaderboard=board, **found)


if __name__ == "__main__":
    home = Path(sys.argv[1])
    FINDINGS = find(home)
    # Rendering Data Docs takes seconds, and changes nothing that is live.
    Evidence.save_in = lambda self, folder: folder
    Workers.map = lambda self, jobs: (job() for job in jobs.values())
    # Loads all that the libraries import late. No child opens these stores, so none shares a connection.
    enter(home / "warm")
    release()

    enter(home / "shop")
    seen = {"first": episode(release, "rows committed", kill, first=True)}
    seen |= {f"killed: {step}": episode(release, step, kill) for step in STEPS}
    seen |= {f"full: {step}": episode(release, step, fill_disk) for step in FULL_DISK_STEPS}
    seen["deleted"] = episode(release, "alias moved", kill, then=delete_the_newest_and_start_a_run)
    seen["down"] = episode(release, "intent written", unplug)
    seen["experiment"] = episode(lambda: release(experiment=True))
    seen["sound"] = episode(release)
    seen["rollback"] = episode(roll_back, "current moved", kill, then=roll_back)
    (home / "seen.json").write_text(json.dumps(seen))
