"""Runs that ended without a word, as in a reboot: marking them in Prefect, and telling someone.

`open_session` has marked them in MLflow by then. Its lock also keeps two processes from reporting the same run.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Any
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.objects import FlowRun, State, StateType
from prefect.exceptions import ObjectNotFound
from prefect.states import Cancelled, Completed, Crashed, Failed

from flows.notify import announce
from flows.publishing.session import Session
from flows.settings import Settings
from flows.supervision.flow_runs import FLOW_NAMES, UNDER_WAY, end_run, end_stray_tasks, end_tasks, owner_of, runs_of
from flows.supervision.roster import Entry, Roster
from flows.tracking.flow_runs import Ending, endings_of

# A run tells Prefect of its end just after it lets go of the workspace.
_TO_REPORT = timedelta(minutes=10)
# A worker may have to fetch an image, or wait for a machine.
_TO_START = timedelta(hours=1)

_DIED = "Its process ended before the run did, as when the machine restarts or runs out of memory."
_UNHEARD = "Prefect was not told when this run ended. This is how it ended in MLflow."


@dataclass(frozen=True)
class DeadRuns:
    client: SyncPrefectClient
    session: Session
    settings: Settings
    idle_deployments: Collection[UUID] = ()
    """Those of which the caller alone starts runs, and has none going."""

    def close(self) -> Iterator[str]:
        """Gives a sentence for each run that it announces."""
        entries = self._roster.entries()
        for entry in entries:
            if not entry.alive:
                yield from self._close_listed(entry)
                self._roster.strike(entry.flow_run)
        for kind in FLOW_NAMES:
            runs = runs_of(self.client, kind, UNDER_WAY)
            # Read after Prefect's list, so that no run on that list has joined the roster unseen.
            listed = {entry.flow_run for entry in (*entries, *self._roster.entries())}
            for run in runs:
                if run.id not in listed and (state := self._end_of_unlisted(run)):
                    end_run(self.client, run.id, state)
                    if state.is_crashed():
                        yield self._announce(kind, run.id, run)
        end_stray_tasks(self.client, self.session.owner, datetime.now(UTC) - _TO_REPORT)

    def _close_listed(self, entry: Entry) -> Iterator[str]:
        try:
            run = self.client.read_flow_run(entry.flow_run)
        except ObjectNotFound:
            # It was deleted, or reported to another server.
            yield self._announce(entry.kind, entry.flow_run, None)
            return
        if self._is_foreign(run):
            # The workspace was copied while the run was going.
            return
        cancelled = run.state_type in (StateType.CANCELLING, StateType.CANCELLED)
        # Any other state is an end that a worker recorded, or the start of another attempt.
        if run.state_type in (StateType.RUNNING, StateType.CANCELLING):
            end_run(self.client, run.id, _death_of(run))
        else:
            end_tasks(self.client, run.id, cancelled)
        if not cancelled:
            yield self._announce(entry.kind, run.id, run)

    def _end_of_unlisted(self, run: FlowRun) -> State[Any] | None:
        """For a run that died before it joined the roster or after it left, or is from a release that kept none."""
        now = datetime.now(UTC)
        if self._is_foreign(run) or run.state is None:
            return None
        idle = run.deployment_id in self.idle_deployments
        if run.state_type == StateType.PENDING:
            overdue = run.deployment_id in self._roster.deployments() and now - run.state.timestamp > _TO_START
            return _death_of(run) if idle or overdue else None
        ending = self._endings.get(str(run.id))
        if ending is None:
            return _death_of(run) if idle else None
        if ending.status not in ("FINISHED", "FAILED"):
            return _death_of(run)
        if ending.time is not None and now - ending.time < _TO_REPORT:
            return None
        return Completed(message=_UNHEARD) if ending.status == "FINISHED" else Failed(message=_UNHEARD)

    def _is_foreign(self, run: FlowRun) -> bool:
        return owner_of(run) not in (None, self.session.owner)

    def _announce(self, kind: str, flow_run: UUID, run: FlowRun | None) -> str:
        began = run and (run.start_time or run.expected_start_time)
        which = f"of {began.astimezone(UTC):%Y-%m-%d %H:%M} UTC" if began else str(flow_run)
        reason = f"The {kind} run {which} did not finish. {_DIED} It is not repeated: start one, or await the next."
        announce(self.settings, kind, "failed", [reason], str(flow_run))
        return reason

    @cached_property
    def _roster(self) -> Roster:
        return Roster.of(self.session.production.workspace)

    @cached_property
    def _endings(self) -> dict[str, Ending]:
        return endings_of(self.session.production.client, self.session.experiment_id, self.session.owner)


def _death_of(run: FlowRun) -> State[Any]:
    return Cancelled(message=_DIED) if run.state_type == StateType.CANCELLING else Crashed(message=_DIED)
