"""Alerts through Apprise, against servers on loopback that refuse what each service's documentation refuses."""

import email
import email.policy
import json
import logging
import socketserver
import threading
from contextlib import contextmanager
from urllib.parse import parse_qs, urlsplit

import pytest
import requests

from flows import notify
from flows.errors import HeldBack, SettingsError
from flows.runtime.journal import progress
from flows.runtime.redaction import for_the_record
from flows.settings import Settings, load_settings
from tests.flows.webhook import webhook

SECRET = "s3cretT0ken" * 4
REASON = "Value has jumped for @everyone <@123> <at>all</at> [here](https://x.example)."


def discord(path, body):
    return (
        path.startswith(f"/api/webhooks/123456789012345678/{SECRET}")
        and bool(body.get("content") or body.get("embeds"))
        and len(body.get("content", "")) <= 2000
    )


def google_chat(path, body):
    query = parse_qs(urlsplit(path).query)
    return (
        path.startswith("/v1/spaces/AAAA/messages")
        and (query["key"], query["token"]) == (["key"], [SECRET])
        and body.keys() <= {"text", "cardsV2", "thread"}
        and len(body["text"]) <= 4096
    )


def teams(path, body):
    cards = body.get("attachments", [])
    return (
        parse_qs(urlsplit(path).query)["sig"] == [SECRET]
        and body.get("type") == "message"
        and bool(cards)
        and all(card["contentType"] == "application/vnd.microsoft.card.adaptive" for card in cards)
        and all(card["content"]["type"] == "AdaptiveCard" for card in cards)
    )


SERVICES = {
    discord: f"https://discord.com/api/webhooks/123456789012345678/{SECRET}",
    google_chat: f"https://chat.googleapis.com/v1/spaces/AAAA/messages?key=key&token={SECRET}",
    teams: "https://prod-1.westus.logic.azure.com:443/workflows/0123456789abcdef/triggers/manual/paths/invoke"
    f"?api-version=2016-06-01&sp=%2Ftriggers%2Fmanual%2Frun&sv=1.0&sig={SECRET}",
}


@pytest.fixture(autouse=True)
def quick_and_logged(monkeypatch, caplog):
    monkeypatch.setattr(notify.webhook, "WAITS", (0, 0))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(progress, "propagate", True)
    caplog.set_level(logging.DEBUG)


@pytest.fixture
def diverted(monkeypatch):
    """Apprise knows the services' hosts, so each request that it makes goes to this server instead."""

    def divert(hook):
        send = requests.Session.send

        def to_loopback(session, request, **options):
            request.url = f"http://{urlsplit(hook.url).netloc}{request.path_url}"
            return send(session, request, **options | {"proxies": {}})

        monkeypatch.setattr(requests.Session, "send", to_loopback)

    return divert


def hold_back(reasons, **options):
    with pytest.raises(HeldBack), notify.notifying(Settings(notify=options), "retrain"):
        raise HeldBack(reasons)


@pytest.mark.parametrize("accepts", SERVICES)
def test_each_chat_tool_gets_its_own_payload_and_nobody_is_mentioned(accepts, diverted, caplog):
    with webhook(accepts=accepts) as hook:
        diverted(hook)
        hold_back([REASON, *["long " * 100] * 12], services=SERVICES[accepts])
    (call,) = hook.calls
    text = json.dumps(call.body, ensure_ascii=False)
    assert all(words in text for words in ("was held back", "Value has jumped"))
    assert not any(markup in text for markup in ("@everyone", "<@123>", "<at>", "](https", "github"))
    assert "not told" not in caplog.text
    assert SECRET not in caplog.text


def test_a_service_that_is_down_is_tried_again_and_keeps_no_other_from_its_message(diverted, caplog, monkeypatch):
    monkeypatch.setenv("ALERTS", f"{SERVICES[discord]} {SERVICES[google_chat]}")
    with webhook(503, 503, 503) as hook:
        diverted(hook)
        hold_back(["Late."], services=["env:ALERTS"])
    assert [call.path.split("/")[1] for call in hook.calls] == ["api", "api", "api", "v1"]
    assert "Discord was not told of this run. Check address 1 of notify.services" in caplog.text
    assert SECRET not in caplog.text


@contextmanager
def mail_server():
    letters = []

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            self.wfile.write(b"220 ready\r\n")
            for line in self.rfile:
                if line.upper().startswith(b"DATA"):
                    self.wfile.write(b"354 go on\r\n")
                    text = b"".join(iter(self.rfile.readline, b".\r\n"))
                    letters.append(email.message_from_bytes(text, policy=email.policy.default))
                self.wfile.write(b"221 bye\r\n" if line.upper().startswith(b"QUIT") else b"250 ok\r\n")

    with socketserver.TCPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server.server_address[1], letters
        finally:
            server.shutdown()


def test_an_e_mail_is_sent_beside_the_plain_webhook():
    with mail_server() as (port, letters), webhook() as hook:
        address = f"mailto://127.0.0.1:{port}?from=clv@shop.example&to=team@shop.example"
        hold_back(["Shrunk <b>much</b>."], services=address, webhook=hook.url)
    (letter,) = letters
    assert (letter["To"], letter["Subject"]) == ("team@shop.example", 'The retrain run of "clv" was held back')
    assert "Shrunk" in (text := letter.get_body().get_content())
    assert "<b>" not in text
    assert hook.calls[0].body["reasons"] == ["Shrunk <b>much</b>."]


@pytest.mark.parametrize(("given", "words"), [(f"nothing://{SECRET}", "address 1"), ("env:UNSET", "UNSET is not set")])
def test_an_address_that_cannot_work_stops_the_run_at_its_start(given, words, caplog):
    with (
        pytest.raises(SettingsError, match=words) as raised,
        notify.notifying(Settings(notify={"services": given}), ""),
    ):
        pytest.fail("The run began.")
    assert SECRET not in f"{raised.value}{caplog.text}"


def test_the_addresses_are_never_recorded():
    settings = load_settings(None, {}, [f"notify.services={SERVICES[discord]}"])
    assert settings.notify.service_addresses() == [SERVICES[discord]]
    assert SECRET not in f"{settings!r}{for_the_record(settings)}{for_the_record({'services': [SERVICES[discord]]})}"
