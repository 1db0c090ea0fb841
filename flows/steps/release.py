"""The steps that put a result into production. Only `publish` changes what is live."""

import json
import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from prefect.runtime import flow_run

import clvmodels as clv
from clvmodels.evaluation.result import Result
from clvmodels.evaluation.tracking import actual_by_step
from flows import gates
from flows.base.scoring import Scored
from flows.base.summarizing import Base
from flows.erasure.remainder import less_erased
from flows.errors import HeldBack
from flows.monitoring.alerts import forecast_misses, holdout_miss, jumps
from flows.notify import announce
from flows.publishing.files import RunRecord
from flows.publishing.production import foreign_champion, go_live
from flows.publishing.releases import new_release
from flows.publishing.retention import prune_destinations
from flows.publishing.table import start_writing
from flows.report.contents import Contents
from flows.report.page import REPORT, render
from flows.report.pictures import load_matplotlib
from flows.runtime.journal import current_journal
from flows.runtime.redaction import for_the_record
from flows.settings import Settings
from flows.settings.releases import GateSettings
from flows.settings.watch import WatchSettings
from flows.steps.definition import alert, say, step, warn
from flows.steps.run import PACKAGE_VERSION, Run
from flows.tracking.aliases import make_challenger
from flows.tracking.registry import register_version
from validation.checks import run_parts
from validation.orders import OrderLog
from validation.spreadsheet import as_text


@dataclass(frozen=True, kw_only=True)
class Findings:
    """All that a release is made from. A run that fits nothing has no leaderboard."""

    log: OrderLog
    base: Base
    reason: str
    valuation: clv.Valuation
    table: Scored
    totals: dict[str, float]
    shop: clv.ShopForecast
    groups: clv.GroupValues | None
    leaderboard: pd.DataFrame | None = None
    watch: dict[str, Any] | None = None
    candidates: Sequence[Result] = ()
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def as_of(self) -> str:
        return f"{self.base.history.end:%Y-%m-%d}"


@step("check")
def check(run: Run, findings: Findings, settings: Settings) -> list[str]:
    """Runs the table's suite and the other gates, and gives their reasons to hold the release back."""
    suite, limits = run_parts("customers", findings.table.rules), settings.gates
    live = (stored := run.live) and less_erased(run.workspace, stored)
    run.evidence.add(suite)
    warn(suite.warnings if limits.table_suite else [*suite.warnings, *suite.problems])
    reasons = [f"{problem} (gates.table_suite)" for problem in suite.problems if limits.table_suite]

    upgrade = (
        gates.upgrade_note(findings.valuation, run.live_valuation) if live and settings.search_space.blends else ""
    )
    why = upgrade and f" This is likely why: {upgrade[0].lower()}{upgrade[1:]}"
    warn([upgrade] if upgrade else [])
    doubts: list[str] = []
    if limits.beat_baseline and findings.leaderboard is not None:
        doubts += (reason + why for reason in gates.against_baselines(findings.leaderboard))
    name = settings.tracking.registered_model
    if limits.own_champion and (version := foreign_champion(run.production, name)):
        doubts.append(
            f"The champion of {name} is version {version}, which is not from this workspace, and publishing replaces "
            "it. If another shop shares this MLflow, give each its own tracking.registered_model (gates.own_champion)."
        )
    if live is None:
        say("This is the first release, so there is none to compare it with.")
        warn(doubts)
    else:
        reasons += [*doubts, *_against_live(run, findings, live, limits, why)]
    alert(_alerts(run, findings, live, settings.watch, why))
    run.tracked.log(tags={"clv.gates": " ".join(reasons) or "passed"})
    return reasons


@step("register")
def register(run: Run, findings: Findings, name: str) -> str:
    if run.experiment:
        return ""
    columns = findings.table.sample
    version = register_version(run.tracked, name, findings.valuation, columns, findings.as_of, run.scratch)
    run.tracked.log(tags={"clv.model_version": version})
    say(f"Registered version {version} of the model {name}.")
    return version


@step("write")
def write(run: Run, findings: Findings, model_version: str, held_back: list[str], settings: Settings) -> RunRecord:
    """`held_back` is what `check` gave."""
    move_table_to = start_writing(
        run.workers, findings.table.files, findings.table.csv, model_version, run.tracked.run_id
    )
    with new_release(run.workspace, run.release, run.folder.parent) as folder:
        if findings.leaderboard is None:
            for name in ("leaderboard.csv", "model.json"):
                shutil.copyfile(run.workspace.current / name, folder / name)
        else:
            findings.leaderboard.apply(as_text).to_csv(folder / "leaderboard.csv", index=False)
            (folder / "model.json").write_text(findings.valuation.to_json(), encoding="utf-8")
        findings.log.write_set_aside(folder / "set_aside.csv")
        if findings.watch is not None:
            (folder / "watch.json").write_text(json.dumps(findings.watch, indent=2) + "\n", encoding="utf-8")
        for name, table in findings.tables.items():
            table.to_csv(folder / name, index=False)
        summaries = {"forecast.csv": findings.shop.months, "cohorts.csv": findings.shop.cohorts}
        for name, table in (summaries | ({"groups.csv": findings.groups.table} if findings.groups else {})).items():
            (folder / name).write_text(text := table.apply(as_text).to_csv(index=False), encoding="utf-8")
            run.tracked.log_text(name, text)
        run.evidence.save_in(folder)
        record = _describe(run, findings, model_version, held_back, settings)
        (folder / "run.json").write_text(record.to_json(), encoding="utf-8")
        if settings.report.enabled:
            _write_report(run, findings, record, folder, settings.report.customer_ids)
        move_table_to(folder)
    run.tracked.log_text("run.json", record.to_json())
    run.tracked.log(tags={"clv.release": record.release})
    return record


@step("publish")
def publish(run: Run, record: RunRecord, settings: Settings) -> None:
    """Raises `HeldBack` for a release that failed a gate."""
    if run.experiment:
        warn(f"Outside an experiment, this would be held back: {reason}" for reason in record.held_back)
    elif record.held_back:
        if record.kind == "retrain":
            make_challenger(run.tracked.client, record)
        error, live = HeldBack(record.held_back), run.live
        error.add_note(f"Release {live.release} stays live." if live else "Nothing is live yet.")
        error.add_note(f"The new files are in {run.folder}. If they are right: clv releases promote {record.release}")
        if (run.folder / REPORT).exists():
            error.add_note(f"To judge them, open {run.folder / REPORT}")
        raise error
    else:
        go_live(run.production, record)
        say(f"Published release {record.release}.")
        warn(prune_destinations(run.production))
        if (alerts := current_journal().alerts) and settings.notify.alerts:
            announce(settings, run.kind, "warning", alerts, flow_run.id)


def _alerts(run: Run, findings: Findings, live: RunRecord | None, limits: WatchSettings, why: str) -> Iterator[str]:
    yield from forecast_misses(findings.watch["forecasts"] if findings.watch else (), limits.max_miss)
    if (board := findings.leaderboard) is not None and (split := findings.base.split):
        (winner,), customers = board[board["selected"]].to_dict("records"), split.calibration.weights.sum()
        yield from holdout_miss(winner, actual_by_step(split).sum(), customers, limits.max_miss)
    # A change of assumptions has a warning of its own.
    if live and not gates.changed_assumptions(findings.valuation, run.live_valuation):
        yield from (jump + why for jump in jumps(findings.totals, findings.table.people.count, live, limits.max_jump))


def _against_live(run: Run, findings: Findings, live: RunRecord, limits: GateSettings, why: str) -> Iterator[str]:
    """`why` is added to any reason that a change of model could explain."""
    summary, totals = findings.log.summary, findings.totals
    yield from gates.against_input(summary.to_json(), findings.as_of, live, limits)
    before = run.live_valuation
    if changes := gates.changed_assumptions(findings.valuation, before):
        warn([f"Changed since the live release: {', '.join(changes)}. The gates compare values at the old settings."])
        try:
            totals = gates.totals_as_before(findings.valuation, before, findings.base.history)
        except ValueError as error:
            yield f"The forecasts cannot be compared with the live release's, at its horizon: {error}"
            return
    yield from (reason + why for reason in gates.against_value(totals, summary.customers, live, limits))


def _write_report(run: Run, findings: Findings, record: RunRecord, folder: Path, customer_ids: bool) -> None:
    leaderboard = findings.leaderboard
    contents = Contents(
        record=record,
        history=findings.base.sample,
        valuation=findings.valuation,
        table=findings.table.sample,
        people=findings.table.people,
        leaderboard=pd.read_csv(folder / "leaderboard.csv") if leaderboard is None else leaderboard,
        split=findings.base.split,
        candidates=findings.candidates,
        understood=[for_the_record(sentence) for sentence in findings.log.understood],
        watch=findings.watch,
        shop=findings.shop,
        groups=findings.groups,
        campaign=findings.tables.get("campaign.csv"),
        previous=run.live,
        experiment=run.experiment,
        customer_ids=customer_ids,
    )
    load_matplotlib(run.workspace.root / ".matplotlib")
    try:
        page, without_customers = render(contents)
    except Exception as error:
        error.add_note("The report could not be made. To publish without it, use --set report.enabled=false.")
        raise
    (folder / REPORT).write_text(page, encoding="utf-8")
    run.tracked.log_text(REPORT, without_customers)


def _describe(run: Run, findings: Findings, model_version: str, held_back: list[str], settings: Settings) -> RunRecord:
    journal, split = current_journal(), findings.base.split
    fitted_by = run.live if run.kind == "score" else None
    return RunRecord(
        release=run.release,
        kind=run.kind,
        started_at=run.started.isoformat(timespec="seconds"),
        package_version=PACKAGE_VERSION,
        as_of=findings.as_of,
        calibration_end=None if split is None else f"{split.calibration.end:%Y-%m-%d}",
        holdout_weeks=None if split is None else split.weeks,
        model=findings.valuation.purchases.name,
        reason=findings.reason,
        run_id=run.tracked.run_id,
        registered_model=fitted_by.registered_model if fitted_by else settings.tracking.registered_model,
        model_version=model_version,
        model_run_id=fitted_by.model_run_id if fitted_by else run.tracked.run_id,
        held_back=held_back,
        settings=for_the_record(settings),
        inputs=[
            {"source": for_the_record(each.source), "sha256": each.sha256, "bytes": each.bytes}
            for each in (*findings.log.fingerprints, *run.other_inputs)
        ],
        orders=findings.log.summary.to_json(),
        totals=findings.totals,
        warnings=list(journal.warnings),
        seconds=journal.seconds(),
    )
