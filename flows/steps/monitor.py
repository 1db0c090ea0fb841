"""The step that looks back: at earlier forecasts, and at the live release's inputs. It warns, and stops nothing."""

import json
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from clvmodels.data.frames import day_of
from flows.base.parts import Part
from flows.base.scoring import Scored
from flows.base.summarizing import Base
from flows.errors import Unavailable
from flows.monitoring.drift import drift, drift_a_year_before, large_shifts, profile
from flows.monitoring.forecasts import Comparison, compare, spread_over_time, verdict
from flows.monitoring.ranges import tally, with_range
from flows.monitoring.stages import stage_moves
from flows.publishing.files import FORMAT_VERSION, TABLE, RunRecord
from flows.publishing.models import as_published
from flows.publishing.release_log import read_release_log
from flows.publishing.releases import releases_of
from flows.steps.definition import say, step, warn
from flows.steps.run import Run
from validation.orders import Budget
from validation.parts import rows_between
from validation.wording import counted


@step("watch")
def watch(run: Run, base: Base, table: Scored, budget: Budget) -> dict[str, Any]:
    """The content of `watch.json`."""
    forecasts = list(_forecasts(run, base))
    found = {
        "format_version": FORMAT_VERSION,
        "as_of": f"{base.history.end:%Y-%m-%d}",
        "customers": int(base.history.weights.sum()),
        "forecasts": forecasts,
        "ranges": _ranges(run, forecasts),
        "stage_moves": _moves(run, table, budget),
        "drift": _drift(run, base),
        "profile": profile(base.history, base.sample),
    }
    run.tracked.log(metrics={name: value for name, value in _metrics(found) if value is not None})
    run.tracked.log_json("watch.json", found)
    return found


def _forecasts(run: Run, base: Base) -> Iterator[dict[str, Any]]:
    line = read_release_log(run.workspace).line
    records = {record.release: record for record in releases_of(run.workspace) if record.release in line}
    days = {release: date.fromisoformat(record.as_of) for release, record in records.items()}
    chosen = spread_over_time(days, base.history.end.date())
    if not chosen:
        return
    releases = [(run.workspace.releases / release, records[release]) for release in chosen.values()]
    by_release = zip(*run.by_part("watch", base.parts, partial(_compare_part, releases=releases)), strict=True)
    for (lookback, release), found in zip(chosen.items(), by_release, strict=True):
        if error := next((each for each in found if isinstance(each, str)), None):
            warn([f"The forecast of release {release} cannot be compared with what happened: {error}"])
        elif parts := [each for each in found if isinstance(each, Comparison)]:
            published = pq.read_metadata(run.workspace.releases / release / "customers.parquet").num_rows
            record, judged = records[release], verdict(parts, published)
            judged = with_range(judged, as_published(run.workspace.releases / release, record).experience)
            say(
                f"The release of {record.as_of} expected {judged['purchases']['expected']:,.0f} purchases in "
                f"{judged['weeks']:.3g} weeks, and its customers made {judged['purchases']['actual']:,.0f}."
            )
            origin = {name: getattr(record, name) for name in ("release", "as_of", "model", "model_version")}
            yield {"lookback_weeks": lookback, **origin, **judged}


def _compare_part(part: Part, releases: Sequence[tuple[Path, RunRecord]]) -> list[Comparison | str | None]:
    """For each release; text says why it cannot be compared."""
    history, found = part.history(), list[Comparison | str | None]()
    for folder, record in releases:
        try:
            valuation = as_published(folder, record)
            published = rows_between(folder / "customers.parquet", *part.bounds, ["customer_id", "frequency"])
            found.append(compare(valuation, published.to_pandas(), date.fromisoformat(record.as_of), history))
        except (OSError, ValueError, Unavailable) as error:
            found.append(str(error))
    return found


def _ranges(run: Run, forecasts: Sequence[dict[str, Any]]) -> dict[str, Any]:
    before = {}
    # Drift warns of a file that cannot be read.
    with suppress(OSError, ValueError, KeyError):
        before = json.loads((run.workspace.current / "watch.json").read_text(encoding="utf-8"))["ranges"]
    if (found := tally(forecasts, before))["judged"]:
        say(f"Earlier releases' 80% ranges have held in {found['held']} of {counted(found['judged'], 'case')}.")
    return found


def _moves(run: Run, table: Scored, budget: Budget) -> list[dict[str, Any]] | None:
    if not (before := run.workspace.current / TABLE).exists():
        return None
    measure = "horizon_value" if math.isfinite(table.sums["horizon_value"]) else "expected_purchases"
    return stage_moves(before, table.files, measure, run.scratch, budget)


def _drift(run: Run, base: Base) -> dict[str, Any] | None:
    live = run.live
    if live is None:
        return None
    try:
        before = json.loads((run.workspace.current / "watch.json").read_text(encoding="utf-8"))
        found = drift(before["profile"], base.history, base.sample)
    except (OSError, ValueError, KeyError) as error:
        warn([f"Drift is not measured, as the watch.json of release {live.release} cannot be read: {error}"])
        return None
    if any(large_shifts(found)):
        found["year_before"] = drift_a_year_before(base.sample, day_of(live.as_of), found["recent_days"])
    warn(f"{shift} If the business has not changed, check the export." for shift in large_shifts(found))
    return {"release": live.release, "as_of": live.as_of, **found}


def _metrics(found: dict[str, Any]) -> Iterator[tuple[str, float | None]]:
    for forecast in found["forecasts"]:
        prefix = f"forecast.{forecast['lookback_weeks']}w"
        yield f"{prefix}.weeks", forecast["weeks"]
        for measure in ("purchases", "revenue"):
            yield from ((f"{prefix}.{measure}.{name}", value) for name, value in (forecast[measure] or {}).items())
    yield from ((f"ranges.{name}", found["ranges"][name]) for name in ("judged", "held"))
    if shifts := found["drift"]:
        yield from ((f"drift.psi.{name}", shift["psi"]) for name, shift in shifts["distributions"].items())
        yield from ((f"drift.change.{name}", counts["change"]) for name, counts in shifts["recent"].items())
