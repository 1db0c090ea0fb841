"""The step that looks back: at earlier forecasts, and at the live release's inputs. It warns, and stops nothing."""

import json
from collections.abc import Iterator
from datetime import date
from typing import Any

import pandas as pd

import clvmodels as clv
from flows.publishing.files import FORMAT_VERSION
from flows.publishing.ledger import read_ledger
from flows.publishing.releases import releases_of
from flows.steps.definition import say, step, warn
from flows.steps.run import Run
from flows.watching.drift import drift, large_shifts, profile
from flows.watching.forecasts import judge, spread_over_time


@step("watch")
def watch(run: Run, history: clv.History, table: pd.DataFrame) -> dict[str, Any]:
    """The content of `watch.json`."""
    found = {
        "format_version": FORMAT_VERSION,
        "as_of": f"{history.end:%Y-%m-%d}",
        "customers": len(table),
        "forecasts": list(_forecasts(run, history)),
        "drift": _drift(run, history),
        "profile": profile(history),
    }
    run.tracked.log(metrics={name: value for name, value in _metrics(found) if value is not None})
    run.tracked.log_json("watch.json", found)
    return found


def _forecasts(run: Run, history: clv.History) -> Iterator[dict[str, Any]]:
    line = read_ledger(run.workspace).line
    records = {record.release: record for record in releases_of(run.workspace) if record.release in line}
    days = {release: date.fromisoformat(record.as_of) for release, record in records.items()}
    for lookback, release in spread_over_time(days, history.end.date()).items():
        folder, record = run.workspace.releases / release, records[release]
        try:
            valuation = clv.Valuation.from_json((folder / "model.json").read_text(encoding="utf-8"))
            published = pd.read_parquet(folder / "customers.parquet", columns=["customer_id", "frequency"])
            verdict = judge(valuation, published, days[release], history)
        except (OSError, ValueError) as error:
            warn([f"The forecast of release {release} cannot be compared with what happened: {error}"])
            continue
        if verdict is not None:
            purchases = verdict["purchases"]
            say(
                f"The release of {record.as_of} expected {purchases['expected']:,.0f} purchases in "
                f"{verdict['weeks']:.3g} weeks, and its customers made {purchases['actual']:,.0f}."
            )
            origin = {name: getattr(record, name) for name in ("release", "as_of", "model", "model_version")}
            yield {"lookback_weeks": lookback, **origin, **verdict}


def _drift(run: Run, history: clv.History) -> dict[str, Any] | None:
    live = run.live
    if live is None:
        return None
    try:
        before = json.loads((run.workspace.current / "watch.json").read_text(encoding="utf-8"))
        found = drift(before["profile"], history)
    except (OSError, ValueError, KeyError) as error:
        warn([f"Drift is not measured, as the watch.json of release {live.release} cannot be read: {error}"])
        return None
    warn(f"{shift} If the business has not changed, check the export." for shift in large_shifts(found))
    return {"release": live.release, "as_of": live.as_of, **found}


def _metrics(found: dict[str, Any]) -> Iterator[tuple[str, float | None]]:
    for forecast in found["forecasts"]:
        prefix = f"forecast.{forecast['lookback_weeks']}w"
        yield f"{prefix}.weeks", forecast["weeks"]
        for measure in ("purchases", "revenue"):
            yield from ((f"{prefix}.{measure}.{name}", value) for name, value in (forecast[measure] or {}).items())
    if shifts := found["drift"]:
        yield from ((f"drift.psi.{name}", shift["psi"]) for name, shift in shifts["distributions"].items())
        yield from ((f"drift.change.{name}", counts["change"]) for name, counts in shifts["recent"].items())
