"""`clv init` on a real pseudo-terminal."""

import json
import os
import pty
import subprocess
import tomllib

import pytest

from tests.flows.command import CLV, clv

ROWS = [("Imekamilika", 100), ("Imekamilika", 200), ("Imeghairiwa", 40), ("Imerejeshwa", 7)] * 3


@pytest.fixture
def shop(tmp_path):
    rows = [f"m{n % 5},{n + 1:02}/01/2025,{amount + n},{status}\n" for n, (status, amount) in enumerate(ROWS)]
    (tmp_path / "orders.csv").write_text("Mteja,date,total,Hali\n" + "".join(rows))
    return tmp_path


def init_answering(shop, *answers):
    ours, theirs = pty.openpty()
    with subprocess.Popen([CLV, "init", "orders.csv"], cwd=shop, stdin=theirs, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        shown = b""
        try:
            for number, answer in enumerate(answers, 1):
                while shown.count(b"decide later: ") < number:
                    shown += os.read(ours, 1 << 16)
                os.write(ours, f"{answer}\n".encode())
            while b"Wrote" not in shown:
                shown += os.read(ours, 1 << 16)
                assert shown.count(b"decide later: ") == len(answers), shown.decode()
            assert process.wait(60) == 0
        finally:
            process.kill()
            os.close(ours)
    return shown.decode(errors="replace"), tomllib.loads((shop / "clv.toml").read_text())["input"]


def test_the_answers_are_written_and_settle_the_reading(shop):
    shown, written = init_answering(shop, "nine", 1, 1, 1, 2, 3)
    assert '"Mteja", with "m0", "m1", "m2"' in shown
    assert '"Imeghairiwa" (3 rows' in shown
    assert (written["customer"], written["date_order"]) == ("Mteja", "dmy")
    assert written["keep"] == {"Hali": ["Imekamilika", "Imerejeshwa"]}
    checked = json.loads(clv("check", "orders.csv", "--json", folder=shop).stdout)
    sold = sum(amount + n for n, (status, amount) in enumerate(ROWS) if status == "Imekamilika")
    assert (checked["total_amount"], checked["rows_kept"], checked["warnings"]) == (sold, 9, [])


def test_an_empty_answer_or_no_terminal_leaves_it_to_decide(shop):
    assert "customer" not in init_answering(shop, "")[1]
    asked = (shop / "clv.toml").read_text()
    clv("init", "orders.csv", "--force", folder=shop)
    assert (shop / "clv.toml").read_text() == asked
    assert "TO DECIDE" in asked
