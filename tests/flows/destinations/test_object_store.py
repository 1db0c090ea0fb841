import json
from uuid import uuid4

import fsspec
import pytest

from flows.errors import SettingsError, Unavailable
from tests.flows.destinations.releases import destination, killed_while_publishing, release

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
