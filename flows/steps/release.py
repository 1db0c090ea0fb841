"""The steps that put a result into production. Registering and writing change nothing that is live; publishing does."""

from dataclasses import dataclass

import pandas as pd

import clvmodels as clv
from flows.publishing.files import RunRecord, write_customers
from flows.publishing.releases import make_current, new_release
from flows.runtime.journal import current_journal
from flows.runtime.redaction import for_the_record
from flows.settings import Settings
from flows.steps.definition import say, step
from flows.steps.run import PACKAGE_VERSION, Run
from flows.tracking.registry import make_champion, register_version
from validation.orders import OrderLog


@dataclass(frozen=True)
class Findings:
    """All that a release is made from."""

    log: OrderLog
    history: clv.History
    split: clv.Split
    leaderboard: pd.DataFrame
    reason: str
    valuation: clv.Valuation
    table: pd.DataFrame
    totals: dict[str, float]

    @property
    def as_of(self) -> str:
        return f"{self.history.end:%Y-%m-%d}"


@step("register")
def register(run: Run, findings: Findings, name: str) -> str:
    version = register_version(run.tracked, name, findings.valuation, findings.table, findings.as_of, run.scratch)
    run.tracked.log(tags={"clv.model_version": version})
    say(f"Registered version {version} of the model {name}.")
    return version


@step("write")
def write(run: Run, findings: Findings, model_version: str, settings: Settings) -> RunRecord:
    with new_release(run.workspace, run.release) as folder:
        write_customers(findings.table.assign(model_version=model_version, run_id=run.tracked.run_id), folder)
        findings.leaderboard.to_csv(folder / "leaderboard.csv", index=False)
        findings.log.write_set_aside(folder / "set_aside.csv")
        (folder / "model.json").write_text(findings.valuation.to_json(), encoding="utf-8")
        run.evidence.save_in(folder)
        record = _describe(run, findings, model_version, settings)
        (folder / "run.json").write_text(record.to_json(), encoding="utf-8")
    run.tracked.log_text("run.json", record.to_json())
    run.tracked.log(tags={"clv.release": record.release})
    return record


@step("publish")
def publish(run: Run, record: RunRecord, name: str) -> None:
    # The registry may be far away and is the likelier to fail, in which case nothing has changed yet.
    make_champion(run.tracked.client, name, record.model_version)
    make_current(run.workspace, record.release)
    say(f"Published release {record.release}.")


def _describe(run: Run, findings: Findings, model_version: str, settings: Settings) -> RunRecord:
    journal = current_journal()
    return RunRecord(
        release=run.release,
        started_at=run.started.isoformat(timespec="seconds"),
        package_version=PACKAGE_VERSION,
        as_of=findings.as_of,
        calibration_end=f"{findings.split.calibration.end:%Y-%m-%d}",
        holdout_weeks=findings.split.weeks,
        model=findings.valuation.purchases.name,
        reason=findings.reason,
        run_id=run.tracked.run_id,
        model_version=model_version,
        settings=for_the_record(settings),
        inputs=[
            {"source": for_the_record(each.source), "sha256": each.sha256, "bytes": each.bytes}
            for each in findings.log.fingerprints
        ],
        orders=findings.log.summary.to_json(),
        totals=findings.totals,
        warnings=list(journal.warnings),
        seconds=journal.seconds(),
    )
