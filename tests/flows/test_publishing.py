import pandas as pd
import pytest

from flows.errors import Unavailable
from flows.publishing.releases import make_current, new_release
from flows.publishing.workspace import Workspace
from tests.flows.tables import write_customers


@pytest.fixture
def workspace(tmp_path):
    workspace = Workspace.open(tmp_path / "workspace")
    with new_release(workspace, "first") as folder:
        (folder / "table").write_text("first")
    make_current(workspace, "first")
    return workspace


def test_a_release_is_invisible_until_whole_and_not_live_until_published(workspace):
    with new_release(workspace, "second") as folder:
        (folder / "table").write_text("second")
        assert [path.name for path in workspace.releases.iterdir()] == ["first"]
    assert (workspace.current / "table").read_text() == "first"
    make_current(workspace, "second")
    assert (workspace.current / "table").read_text() == "second"


def test_a_release_that_fails_half_way_leaves_nothing(workspace):
    with pytest.raises(OSError, match="full"), new_release(workspace, "second") as folder:
        (folder / "table").write_text("sec")
        raise OSError("full")
    assert [path.name for path in workspace.releases.iterdir()] == ["first"]
    assert list(workspace.scratch.iterdir()) == []


def test_current_survives_moving_the_workspace(workspace, tmp_path):
    assert (workspace.root.rename(tmp_path / "moved") / "current" / "table").read_text() == "first"


def test_a_folder_in_the_place_of_current_is_refused_before_any_work(tmp_path):
    (tmp_path / "current").mkdir()
    with pytest.raises(Unavailable, match="should be a link"):
        Workspace.open(tmp_path)


def test_the_csv_is_safe_for_spreadsheets_and_parquet_is_exact(tmp_path):
    ids = ["007", "=1+1", 'a,"b"']
    days = pd.to_datetime(["2024-01-31", None, "2024-02-01"])
    write_customers(pd.DataFrame({"customer_id": ids, "day": days, "clv": [1 / 3, float("nan"), 2.0]}), tmp_path)

    assert list(pd.read_parquet(tmp_path / "customers.parquet")["customer_id"]) == ids
    rows = pd.read_csv(tmp_path / "customers.csv", dtype=str, keep_default_na=False).to_numpy().tolist()
    assert rows == [["007", "2024-01-31", repr(1 / 3)], ["'=1+1", "", ""], ['a,"b"', "2024-02-01", "2"]]
