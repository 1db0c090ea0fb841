"""Which messages are sent, and to whom."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime

from prefect import get_run_logger
from prefect.runtime import flow_run

from flows.errors import HeldBack
from flows.notify import services, webhook
from flows.runtime.journal import progress
from flows.runtime.redaction import for_the_record
from flows.settings import Settings

_MOST_REASONS = 10
_LONGEST_REASON = 500
_OUTCOMES = {"failed": "failed", "held_back": "was held back", "warning": "was published, with alerts"}


def check_addresses(settings: Settings) -> None:
    """A variable that is missing must show on the first run, and not on the first that fails."""
    settings.notify.address()
    services.check_services(settings.notify.service_addresses())


@contextmanager
def notifying(settings: Settings, kind: str) -> Iterator[None]:
    """Report an error that leaves the block, and let it go on. `kind` is "retrain" or "score"."""
    check_addresses(settings)
    try:
        yield
    except HeldBack as error:
        announce(settings, kind, "held_back", error.reasons, flow_run.id)
        raise
    except Exception as error:
        reasons = getattr(error, "problems", None) or [f"{type(error).__name__}: {error}"]
        announce(settings, kind, "failed", reasons, flow_run.id)
        raise


def announce(settings: Settings, kind: str, status: str, reasons: Sequence[str], flow_run_id: str | None) -> None:
    """One that cannot be reached gives a warning, and does not keep the message from the others."""
    address, others = settings.notify.address(), settings.notify.service_addresses()
    model, timeout = settings.tracking.registered_model, settings.notify.timeout_seconds
    shown = [_shown(str(reason), [*filter(None, [address]), *others]) for reason in reasons[:_MOST_REASONS]]
    if len(reasons) > len(shown):
        shown.append(f"And {len(reasons) - len(shown):,} more.")
    heading = f'The {kind} run of "{model}" {_OUTCOMES[status]}'
    facts = {
        "status": status,
        "flow": kind,
        "registered_model": model,
        "reasons": shown,
        "flow_run_id": flow_run_id,
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
    }
    if address and (fault := webhook.post(address, f"{heading}:", facts, timeout)):
        _warn(
            f"The webhook was not told of this run ({fault}). Check notify.webhook, and that its server is up. "
            "Teams, Google Chat and Discord belong in notify.services."
        )
    for number, other in enumerate(others, 1):
        if name := services.send(other, heading, shown, status == "failed", timeout):
            _warn(f"{name} was not told of this run. Check address {number} of notify.services, and that it is up.")


def _shown(reason: str, secrets: Sequence[str]) -> str:
    for secret in secrets:
        reason = reason.replace(secret, "***")
    return str(for_the_record(reason))[:_LONGEST_REASON]


def _warn(warning: str) -> None:
    progress.warning(warning)
    if flow_run.id:
        get_run_logger().warning(warning)
