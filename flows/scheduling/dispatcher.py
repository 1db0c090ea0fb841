"""Starting the runs that are due, one at a time, and seeing each to its end."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from prefect.client.schemas.objects import State, StateType
from prefect.states import Cancelled, Crashed

from flows.errors import Unavailable
from flows.notify import announce
from flows.publishing.workspace import Workspace
from flows.runtime.journal import progress
from flows.runtime.stopping import Stop
from flows.runtime.workspace_server import WorkspaceServer
from flows.scheduling.aftermath import close_dead_runs
from flows.scheduling.deployments import Deployments, Due
from flows.scheduling.run_process import Job, run_process
from flows.settings import Settings
from flows.supervision.flow_runs import PREFECT_ERRORS, end_run
from flows.supervision.roster import Roster

_POLL_SECONDS = 2
# A server that restarts is not worth a message in the team's chat.
_FAILED_POLLS_BEFORE_ALARM = 30
_HELD_BACK = 4
_CANCELLED = (StateType.CANCELLING, StateType.CANCELLED)


@dataclass(frozen=True)
class Dispatcher:
    deployments: Deployments
    orders: list[str]
    settings: Settings
    workspace: Workspace
    own_server: WorkspaceServer | None
    stop: Stop
    report: Callable[[str, str], None]

    def run_until_stopped(self) -> None:
        close_dead_runs(self.deployments, self.settings)
        failed_polls = 0
        while not self.stop.wait(_POLL_SECONDS):
            try:
                due = self.deployments.claim()
            except PREFECT_ERRORS as error:
                failed_polls += 1
                self._note_outage(error, failed_polls)
                continue
            failed_polls = 0
            if due is not None:
                self._run(due)

    def _note_outage(self, error: Exception, failed_polls: int) -> None:
        if self.own_server is not None and not self.own_server.is_running():
            reason = f"The workspace's Prefect server has stopped. See {self.own_server.log}, then start again."
            announce(self.settings, "schedule", "failed", [reason], None)
            raise Unavailable(reason) from None
        reason = f"Prefect does not answer ({type(error).__name__}). Nothing runs until it does."
        if failed_polls == 1:
            progress.warning(reason)
        if failed_polls == _FAILED_POLLS_BEFORE_ALARM:
            announce(self.settings, "schedule", "failed", [reason], None)

    def _run(self, due: Due) -> None:
        skipped = f", in place of {due.skipped + 1} that were due" if due.skipped else ""
        self.report(due.kind, f"started{skipped}.")
        with run_process(Job(due.kind, due.flow_run, self.orders, self.settings)) as process:
            cancelled = False
            while process.poll() is None and not cancelled:
                cancelled = self.stop.wait(_POLL_SECONDS) or self._state(due) in _CANCELLED
        self.report(due.kind, f"{self._settle(due, process.returncode, cancelled)}. {self._live()}")

    def _settle(self, due: Due, status: int, cancelled: bool) -> str:
        """The outcome in words. A run that could not record its own end has it recorded, and announced, here."""
        state = self._state(due)
        if state == StateType.COMPLETED or status == 0:
            return "finished"
        if state == StateType.FAILED:
            return "was held back" if status == _HELD_BACK else f"failed with status {status}"
        ending = f"signal {-status}" if status < 0 else f"status {status}"
        message = "Stopped before its end." if cancelled else f"The run's process ended with {ending}."
        with suppress(*PREFECT_ERRORS):
            final: State[None] = Cancelled(message=message) if cancelled else Crashed(message=message)
            end_run(self.deployments.client, due.flow_run, final)
        if not cancelled:
            announce(self.settings, due.kind, "failed", [message], str(due.flow_run))
        Roster.of(self.workspace).strike(due.flow_run)
        close_dead_runs(self.deployments, self.settings)
        return "was stopped" if cancelled else f"crashed with {ending}"

    def _state(self, due: Due) -> StateType | None:
        # An outage shows at the next claim, and is no reason to end a run.
        with suppress(*PREFECT_ERRORS):
            return self.deployments.client.read_flow_run(due.flow_run).state_type
        return None

    def _live(self) -> str:
        current = self.workspace.current
        return f"Release {current.resolve().name} is live." if current.exists() else "No release is live."
