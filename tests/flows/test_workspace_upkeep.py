from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from flows.errors import Unavailable
from flows.publishing.files import RunRecord
from flows.publishing.lock import locked
from flows.publishing.release_log import ReleaseLog, declare_intent, fulfil_intent
from flows.publishing.releases import make_current, new_release, releases_of
from flows.publishing.retention import prune
from flows.publishing.workspace import Workspace
from tests.public_data import ROOT


def test_the_lock_lets_its_holder_in_again_and_no_one_else(tmp_path):
    workspace = Workspace.open(tmp_path)

    def enter():
        with locked(workspace, 0.001):
            return "in"

    with ThreadPoolExecutor() as others:
        with locked(workspace, 0):
            assert enter() == "in"
            with pytest.raises(Unavailable, match=r"run\.wait_minutes"):
                others.submit(enter).result()
        assert others.submit(enter).result() == "in"


def test_retention_spares_the_live_release_the_one_before_and_the_newest_of_each_sort(tmp_path):
    workspace, record = Workspace.open(tmp_path), RunRecord.load(ROOT / "tests/data/formats/1/run.json")
    for name in "abcdefgh":
        with new_release(workspace, name) as folder:
            kind = "score" if name in "ef" else "retrain"
            (folder / "run.json").write_text(replace(record, release=name, kind=kind).to_json())
    declare_intent(workspace, ReleaseLog(list("cdefba"), [], "promote"))
    make_current(workspace, "a")
    fulfil_intent(workspace)

    prune(workspace, keep=1)

    assert "".join(each.release for each in releases_of(workspace)) == "abdfh"
    assert list(workspace.scratch.iterdir()) == []
