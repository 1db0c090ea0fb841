import io
import json
from uuid import uuid4

import fsspec
import pandas as pd
import pytest

from flows.erasure.files import Eraser
from flows.errors import SettingsError, Unavailable
from tests.flows.destinations.releases import IDS, destination, killed_while_publishing, release
from validation.erased import Erased

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def endpoint():
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    yield f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    server.stop()


@pytest.fixture
def bucket(endpoint, monkeypatch):
    options = {"endpoint_url": endpoint, "key": "test", "secret": "test"}
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("FSSPEC_S3", json.dumps(options))
    monkeypatch.setitem(fsspec.config.conf, "s3", options)
    name = uuid4().hex
    fsspec.filesystem("s3").mkdir(name)
    return f"s3://{name}"


@pytest.fixture(params=["s3", "folder"])
def address(request, tmp_path):
    return f"{request.getfixturevalue('bucket')}/clv" if request.param == "s3" else str(tmp_path / "shared" / "clv")


def contents(address):
    store, root = fsspec.core.url_to_fs(address)
    store.invalidate_cache()
    return {path.removeprefix(root + "/"): store.cat_file(path) for path in store.find(root)}


def test_the_pointer_names_whole_files_even_after_a_kill(address, tmp_path):
    store, first, second = destination(storage=address), release(tmp_path, "a"), release(tmp_path, "b", ["x"])
    (first[0] / "set_aside.csv").write_text("rows of the order log")
    store.check()
    assert (store.live(), contents(address)) == (None, {})

    store.publish(*first)
    held = contents(address)
    assert set(held) == {"current.json", "releases/a/customers.csv", "releases/a/customers.parquet"}
    assert json.loads(held["current.json"])["folder"] == "releases/a"

    with killed_while_publishing(second[0], "_point", 1, storage=address):
        assert contents(address)["releases/b/customers.parquet"] == (second[0] / "customers.parquet").read_bytes()
    assert store.live() == "a"

    with fsspec.open(f"{address}/releases/b/customers.csv", "wb") as cut_short:
        cut_short.write(b"customer_id")
    store.publish(*second)
    assert store.live() == "b"
    assert contents(address)["releases/b/customers.csv"] == (second[0] / "customers.csv").read_bytes()

    store.publish(*first)
    store.publish(*first)
    assert contents(address).items() > held.items()


@pytest.mark.parametrize(
    ("pointer", "message"), [(b"[1]", "left alone"), (b'{"format_version": 2, "release": "z"}', "newer format 2")]
)
def test_another_pointer_is_left_alone(address, tmp_path, pointer, message):
    with fsspec.open(f"{address}/current.json", "wb") as file:
        file.write(pointer)
    with pytest.raises(Unavailable, match=message):
        destination(storage=address).publish(*release(tmp_path, "a"))
    assert contents(address) == {"current.json": pointer}


def test_a_missing_bucket_is_reported_and_not_created(bucket):
    with pytest.raises(Unavailable, match="bucket does not exist"):
        destination(storage=f"{bucket}-mistyped/clv").check()


def test_an_unknown_kind_of_store_is_refused():
    with pytest.raises(SettingsError, match="cannot write to nowhere://host/clv"):
        destination(storage="nowhere://user:s3cret@host/clv")


DATED = [f"2025010{day}T000000Z-0000000{day}" for day in range(1, 6)]


def test_old_releases_go_only_if_asked_and_other_files_never(address, tmp_path):
    store = destination(storage=address)
    for name in (*DATED[1:], "mine", DATED[0]):
        store.publish(*release(tmp_path, name))
    before = contents(address)
    store.prune([])
    assert contents(address) == before
    destination(storage=address, keep_in_storage=2).prune([DATED[1]])
    assert contents(address) == {path: content for path, content in before.items() if DATED[2] not in path}


def test_erasing_rewrites_every_release_and_the_pointers_sizes(address, tmp_path):
    store, eraser = destination(storage=address), Eraser(Erased().adding(["=1+1"]), tmp_path)
    assert store.erase(eraser) is None
    for name in DATED[:2]:
        store.publish(*release(tmp_path, name))
    assert (store.erase(eraser), store.erase(eraser)) == ("2 releases", None)
    held = contents(address)
    assert not any(b"=1+1" in content for content in held.values())
    for name in DATED[:2]:
        table = pd.read_parquet(io.BytesIO(held[f"releases/{name}/customers.parquet"]))
        assert list(table.customer_id) == [each for each in IDS if each != "=1+1"]
    sizes = json.loads(held["current.json"])["files"]
    assert sizes == {name: len(held[f"releases/{DATED[1]}/{name}"]) for name in ("customers.csv", "customers.parquet")}
