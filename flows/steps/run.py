"""One run of a flow: its place in MLflow, its working folder and its journal."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

from prefect.runtime import flow_run
from threadpoolctl import threadpool_limits

from flows.publishing.releases import release_id
from flows.publishing.workspace import Workspace
from flows.runtime.journal import Journal, keep_journal
from flows.runtime.redaction import for_the_record
from flows.settings import Settings
from flows.steps.evidence import Evidence
from flows.tracking.runs import TrackedRun, tracked_run
from flows.tracking.store import connect

PACKAGE_VERSION = version("clv-pipeline")


@dataclass(frozen=True)
class Run:
    started: datetime
    workspace: Workspace
    scratch: Path
    tracked: TrackedRun
    evidence: Evidence

    @property
    def release(self) -> str:
        return release_id(self.started, self.tracked.run_id)


@contextmanager
def open_run(kind: str, settings: Settings) -> Iterator[Run]:
    started = datetime.now(UTC)
    workspace = Workspace.open(settings.run.workspace)
    client, experiment_id = connect(workspace, settings.tracking.experiment)
    with (
        tracked_run(client, experiment_id, f"{kind} {started:%Y-%m-%d %H:%M:%S}") as tracked,
        TemporaryDirectory(dir=workspace.scratch) as scratch,
        keep_journal() as journal,
        # The candidates have a thread each; a BLAS pool under each of them would oversubscribe the cores.
        threadpool_limits(limits=1, user_api="blas"),
    ):
        sections = for_the_record(settings)
        tracked.log(
            params={f"{name}.{key}": value for name, section in sections.items() for key, value in section.items()},
            tags={"clv.flow": kind, "clv.version": PACKAGE_VERSION, "prefect.flow_run_id": flow_run.id},
        )
        run = Run(started, workspace, Path(scratch), tracked, Evidence(tracked, Path(scratch)))
        try:
            yield run
        except Exception as error:
            _keep_evidence(run, error)
            raise
        finally:
            _record_journal(tracked, journal)


def _keep_evidence(run: Run, error: Exception) -> None:
    if not run.evidence:
        return
    try:
        folder = run.evidence.save_in(run.workspace.failed / run.release)
    except Exception as second:
        error.add_note(for_the_record(f"The results of the checks could not be kept: {second}"))
    else:
        error.add_note(f"The results of the checks are in {folder}; open docs/index.html there.")


def _record_journal(tracked: TrackedRun, journal: Journal) -> None:
    tracked.log(metrics={f"seconds.{step}": seconds for step, seconds in journal.seconds().items()})
    if journal.warnings:
        tracked.log_json("warnings.json", journal.warnings)
