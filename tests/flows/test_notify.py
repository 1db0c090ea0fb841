"""The webhook, against a server on loopback."""

import logging
import socket

import pytest

from flows import notify
from flows.errors import HeldBack, SettingsError
from flows.runtime.journal import progress
from flows.runtime.redaction import for_the_record
from flows.settings import Settings, load_settings
from tests.flows.services import closed_port
from tests.flows.webhook import TOKEN, webhook


@pytest.fixture(autouse=True)
def quick_and_logged(monkeypatch, caplog):
    monkeypatch.setattr(notify.webhook, "WAITS", (0, 0))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(progress, "propagate", True)
    caplog.set_level(logging.DEBUG)


def fail(address, error, **options):
    settings = Settings(notify={"webhook": address, **options})
    with pytest.raises(type(error)) as raised, notify.notifying(settings, "retrain"):
        raise error
    assert raised.value is error


def test_a_run_that_succeeds_says_nothing():
    with webhook() as hook, notify.notifying(Settings(notify={"webhook": hook.url}), "score"):
        pass
    assert hook.calls == []


def test_a_run_that_is_held_back_gives_its_reasons(monkeypatch):
    with webhook() as hook:
        monkeypatch.setenv("HOOK", hook.url)
        fail("env:HOOK", HeldBack(["The input has shrunk.", "Value has jumped."]))
    (call,) = hook.calls
    assert call.path == f"/hooks/{TOKEN}"
    assert call.headers["Content-Type"] == "application/json"
    assert (call.body["status"], call.body["flow"]) == ("held_back", "retrain")
    assert call.body["reasons"] == ["The input has shrunk.", "Value has jumped."]
    assert call.body["text"] == 'The retrain run of "clv" was held back:\n- The input has shrunk.\n- Value has jumped.'


def test_a_failure_is_short_and_has_no_password_or_mention():
    with webhook() as hook:
        fail(hook.url, RuntimeError("postgresql://ann:s3cret@db/shop holds <!channel> " + "x" * 10_000))
    body = hook.calls[0].body
    assert body["status"] == "failed"
    assert "RuntimeError: postgresql://db/shop holds &lt;!channel&gt;" in body["text"]
    assert "s3cret" not in str(body)
    assert len(body["text"]) < 1000


def test_a_login_in_the_address_becomes_basic_authentication():
    """The example of RFC 7617, section 2."""
    with webhook() as hook:
        fail(hook.url.replace("//", "//Aladdin:open%20sesame@"), RuntimeError())
    assert hook.calls[0].headers["Authorization"] == "Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ=="


@pytest.mark.parametrize(
    ("statuses", "calls", "warning"),
    [((503, 429), 3, None), ((500, 500, 500), 3, "HTTP 500"), ((404,), 1, "HTTP 404"), ((302,), 1, "HTTP 302")],
)
def test_only_a_fault_that_may_pass_is_tried_again(statuses, calls, warning, caplog):
    with webhook(*statuses) as hook:
        fail(hook.url, RuntimeError())
    assert len(hook.calls) == calls
    assert (warning in caplog.text) if warning else ("webhook" not in caplog.text)
    assert TOKEN not in caplog.text


def test_a_webhook_that_is_down_or_silent_is_warned_of(caplog):
    with closed_port() as address:
        fail(f"http://{address}/{TOKEN}", RuntimeError())
    with socket.create_server(("127.0.0.1", 0)) as silent:
        fail(f"http://127.0.0.1:{silent.getsockname()[1]}/{TOKEN}", RuntimeError(), timeout_seconds=0.05)
    assert "ConnectionRefusedError" in caplog.text
    assert "TimeoutError" in caplog.text
    assert TOKEN not in caplog.text


def test_a_missing_variable_stops_the_first_run(monkeypatch):
    monkeypatch.delenv("HOOK", raising=False)
    settings = Settings(notify={"webhook": "env:HOOK"})
    with pytest.raises(SettingsError, match="HOOK is not set"), notify.notifying(settings, "retrain"):
        pytest.fail("the run began")


@pytest.mark.parametrize("address", ["chat.example/{}", "ftp://chat.example/{}", "http://chat.example:x/{}", "env:/{}"])
def test_a_bad_address_is_refused_without_being_shown(address):
    with pytest.raises(SettingsError, match=r"notify\.webhook") as raised:
        load_settings(assignments=[f"notify.webhook={address.format(TOKEN)}"])
    assert TOKEN not in str(raised.value)


def test_the_recorded_settings_lack_the_address():
    settings = Settings(notify={"webhook": f"https://chat.example/{TOKEN}"})
    assert "chat.example" not in f"{for_the_record(settings)} {settings!r}"
