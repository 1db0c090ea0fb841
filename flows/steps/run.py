"""One run of a flow: its place in MLflow, its working folder and its journal."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

from prefect.runtime import flow_run
from threadpoolctl import threadpool_limits

import clvmodels as clv
from flows.base.parts import Part
from flows.compute.workers import Workers, open_workers
from flows.errors import HeldBack
from flows.publishing.files import Kind, RunRecord
from flows.publishing.models import as_published
from flows.publishing.production import Production, recover
from flows.publishing.releases import live_release, release_id
from flows.publishing.retention import prune
from flows.publishing.workspace import Workspace
from flows.runtime.journal import Journal, keep_journal
from flows.runtime.redaction import for_the_record
from flows.settings import Settings
from flows.steps.definition import warn
from flows.steps.evidence import Evidence
from flows.supervision.supervised import supervised
from flows.tracking.flow_runs import FLOW_RUN_TAG
from flows.tracking.runs import TrackedRun, tracked_run
from validation.orders import Fingerprint

PACKAGE_VERSION = version("clv-pipeline")

R = TypeVar("R")


@dataclass(frozen=True)
class Run:
    kind: Kind
    started: datetime
    production: Production
    # An experiment leaves the registry, `current` and the destinations alone.
    experiment: bool
    scratch: Path
    tracked: TrackedRun
    evidence: Evidence
    workers: Workers
    # Those that are not orders.
    other_inputs: list[Fingerprint] = field(default_factory=list)

    @property
    def workspace(self) -> Workspace:
        return self.production.workspace

    @property
    def live(self) -> RunRecord | None:
        return live_release(self.workspace)

    @property
    def live_valuation(self) -> clv.Valuation:
        """With the assumptions that its table was made at."""
        live = self.live
        assert live is not None
        return as_published(self.workspace.current, live)

    @property
    def release(self) -> str:
        return release_id(self.started, self.tracked.run_id)

    @property
    def folder(self) -> Path:
        """Where the run's files are, once written."""
        return (self.workspace.experiments if self.experiment else self.workspace.releases) / self.release

    def add_inputs(self, fingerprints: Sequence[Fingerprint]) -> None:
        for fingerprint in fingerprints:
            self.tracked.log_input(for_the_record(fingerprint.source), fingerprint.sha256, fingerprint.bytes)
        self.other_inputs.extend(fingerprints)

    def by_part(self, work: str, parts: Sequence[Part], job: Callable[[Part], R]) -> Iterator[R]:
        """A task for each part, and their results in order."""
        return self.workers.map({f"{work} part {number}": partial(job, part) for number, part in enumerate(parts, 1)})


@contextmanager
def open_run(kind: Kind, settings: Settings) -> Iterator[Run]:
    """Holds the workspace's lock. By the time the block starts, all that is live agrees and can be written to."""
    with supervised(kind, settings) as opened:
        session = opened.session
        production, started = session.production, datetime.now(UTC)
        name = f"{kind} {started:%Y-%m-%d %H:%M:%S}"
        with (
            tracked_run(production.client, session.experiment_id, name, session.owner) as tracked,
            TemporaryDirectory(dir=production.workspace.scratch) as folder,
            keep_journal() as journal,
            # The candidates have a thread each; a BLAS pool under each of them would oversubscribe the cores.
            threadpool_limits(limits=1, user_api="blas"),
            open_workers(settings.compute, Path(folder)) as workers,
        ):
            sections, scratch = for_the_record(settings), Path(folder)
            tracked.log(
                params={f"{name}.{key}": value for name, section in sections.items() for key, value in section.items()},
                tags={"clv.flow": kind, "clv.version": PACKAGE_VERSION, FLOW_RUN_TAG: flow_run.id},
            )
            evidence = Evidence(tracked, scratch)
            run = Run(kind, started, production, settings.run.experiment, scratch, tracked, evidence, workers)
            try:
                warn(opened.warnings)
                if not run.experiment:
                    warn(recover(production))
                    production.check()
                yield run
            except BaseException as error:
                # A held-back release has its checks' results with it.
                if isinstance(error, Exception) and not isinstance(error, HeldBack):
                    _keep_evidence(run, error)
                try:
                    _wind_up(run, journal, settings.releases.keep)
                except Exception as second:
                    error.add_note(for_the_record(f"The run could not be wound up: {second}"))
                raise
            _wind_up(run, journal, settings.releases.keep)


def _wind_up(run: Run, journal: Journal, keep: int) -> None:
    # An intent may name any release.
    if not run.experiment and not run.workspace.intent.exists():
        try:
            prune(run.workspace, keep)
        except OSError as error:
            warn([f"Old releases could not be removed: {error}"])
    _record_journal(run.tracked, journal)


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
