"""Killed, out of disk, or with a destination down: readers see one whole release, and the next run sets all right."""

import json
import sys

import pytest

from tests.flows.command import execute
from tests.public_data import ROOT

pytestmark = pytest.mark.slow

CUSTOMERS = 300
BEFORE_THE_COMMIT = (
    "model begun",
    "version created",
    "table written",
    "release written",
    "intent written",
    "rows loaded",
    "rows committed",
    "alias moved",
)


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    home = tmp_path_factory.mktemp("mishaps")
    execute([sys.executable, "-m", "tests.flows.mishaps", home], ROOT)
    return json.loads((home / "seen.json").read_text())


def assert_whole(state):
    (parquet, csv), (table,) = state["current"], state["table"]
    assert parquet == csv
    assert parquet[1] == table[1] == CUSTOMERS


def assert_settled(episode, version):
    after = episode["after"]
    assert episode["next"] == "done"
    assert after["current"] == [[version, CUSTOMERS]] * 2
    assert (after["table"], after["alias"]) == ([[version, CUSTOMERS]], version)
    assert (after["running"], after["litter"]) == (0, [])


@pytest.mark.parametrize("step", BEFORE_THE_COMMIT)
def test_a_kill_before_current_moves_is_undone(seen, step):
    episode = seen[f"killed: {step}"]
    assert (episode["ending"], episode["left"]["running"]) == ("killed", 1)
    assert_whole(episode["left"])
    assert_settled(episode, episode["before"]["alias"])


def test_the_kills_do_leave_the_stores_at_odds(seen):
    left = seen["killed: alias moved"]["left"]
    assert left["alias"] == left["table"][0][0] > left["current"][0][0]


@pytest.mark.parametrize("step", ["current moved", "intent cleared"])
def test_a_kill_after_current_moves_is_finished(seen, step):
    episode = seen[f"killed: {step}"]
    assert episode["ending"] == "killed"
    assert_whole(episode["left"])
    assert_settled(episode, episode["before"]["versions"] + 1)


def test_a_half_published_release_that_is_then_deleted_is_undone(seen):
    assert_settled(seen["deleted"], seen["deleted"]["before"]["alias"])


def test_a_killed_first_release_is_finished(seen):
    assert (seen["first"]["ending"], seen["first"]["left"]["current"]) == ("killed", [])
    assert_settled(seen["first"], 1)


@pytest.mark.parametrize("step", ["table written", "release written", "intent written", "rows committed"])
def test_a_full_disk_leaves_the_last_release_live(seen, step):
    episode = seen[f"full: {step}"]
    assert episode["ending"] not in ("done", "killed")
    assert_whole(episode["left"])
    assert_settled(episode, episode["before"]["alias"])


def test_the_last_moves_need_no_room_on_the_disk(seen):
    episode = seen["full: alias moved"]
    assert_whole(episode["left"])
    assert_settled(episode, episode["before"]["versions"] + 1)


def test_a_destination_that_goes_down_leaves_the_last_release_live(seen):
    episode = seen["down"]
    assert "Unavailable" in episode["ending"]
    assert "clv_customers" in episode["ending"]
    assert_whole(episode["left"])
    assert episode["left"]["alias"] == episode["before"]["alias"]
    assert_settled(episode, episode["before"]["alias"])


def test_an_experiment_writes_its_files_and_changes_nothing_else(seen):
    episode = seen["experiment"]
    assert episode["ending"] == "done"
    assert episode["left"] == episode["before"] | {"experiments": 1}


def test_a_killed_rollback_that_is_repeated_goes_back_once(seen):
    assert_settled(seen["sound"], seen["sound"]["before"]["versions"] + 1)
    assert seen["rollback"]["ending"] == "killed"
    assert_settled(seen["rollback"], seen["sound"]["before"]["alias"])
