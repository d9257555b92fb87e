"""A read gives the stored values or an error that names the cause, never fill values."""

import base64
import logging
import pickle
import shutil
import socket
import subprocess
import sys
import traceback
import warnings
from collections import Counter
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import dask.array as da
import numpy as np
import pytest
import xarray as xr
import zarr
from zarr.storage import FsspecStore

import plmm_dask as plmm
from plmm_dask.errors import InputError, MissingExtraError, NotFoundError, StorageError
from plmm_dask.storage import explained, guarded, is_empty, open_store
from plmm_dask.storage.files import File
from tests.s3 import DROP, KEY, SECRET, TRUNCATE, Refusal, options_for, serving

VALUES = np.arange(1, 25, dtype="f4").reshape(4, 6)


def make(path, **options):
    zarr.create_array(path, data=VALUES, chunks=(2, 3), fill_value=0, **options)
    return path


def opened(target, options=None):
    return zarr.open_array(open_store(target, storage_options=options), mode="r")


@pytest.fixture
def url(tmp_path, bucket):
    return bucket.upload(make(tmp_path / "a.zarr"), "a.zarr")


@pytest.mark.parametrize(
    "fault",
    [
        Refusal(500, "InternalError"),
        Refusal(502, "BadGateway"),
        Refusal(503, "SlowDown"),
        Refusal(429, "TooManyRequests"),
        Refusal(400, "RequestTimeout"),
        DROP,
        TRUNCATE,
    ],
    ids=str,
)
def test_transient_errors_are_retried(url, proxy, fault):
    array, seen = opened(url, proxy.options), Counter()

    def twice(method, path):
        seen[path] += 1
        return fault if seen[path] <= 2 else None

    proxy.fault = twice
    np.testing.assert_array_equal(array[:], VALUES)
    assert list(seen.values()) == [3] * 4


@pytest.mark.parametrize(
    ("fault", "said", "requests"),
    [
        (Refusal(403, "AccessDenied"), "refused", 1),
        (Refusal(400, "ExpiredToken"), "refused", 1),
        (Refusal(404, "NoSuchBucket"), "bucket", 1),
        (Refusal(500, "InternalError"), "kept failing", guarded.ATTEMPTS),
        (Refusal(503, "SlowDown"), "kept failing", guarded.ATTEMPTS),
        (DROP, "connection", None),
        (TRUNCATE, "connection", guarded.ATTEMPTS),
    ],
    ids=str,
)
def test_a_lasting_failure_is_an_error(url, proxy, fault, said, requests):
    array = opened(url, proxy.options)
    proxy.requests.clear()
    proxy.fault = lambda method, path: fault
    with pytest.raises(StorageError, match=f"c/0/1.*{said}") as caught:
        array[0, 5]
    assert url in str(caught.value)
    assert requests in (None, len(proxy.requests))
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_one_layer_retries_for_copies_store_objects_and_files(url, proxy):
    theirs = FsspecStore.from_url(url, proxy.options)
    array = pickle.loads(pickle.dumps(opened(theirs)))
    file = pickle.loads(pickle.dumps(File.at(f"{url}/zarr.json", proxy.options)))
    proxy.fault = lambda method, path: Refusal(503, "SlowDown")
    for read in (lambda: array[0, 0], lambda: file.read_into([(0, memoryview(bytearray(4)))])):
        proxy.requests.clear()
        with pytest.raises(StorageError, match="kept failing"):
            read()
        assert len(proxy.requests) == guarded.ATTEMPTS
    assert theirs.fs.retries > 1


def get_only(bucket):
    """The answers of a bucket whose policy allows GetObject alone."""
    keys = {f"/{bucket.name}/{name}" for name in bucket.names()}
    return lambda method, path: None if path in keys else Refusal(403, "AccessDenied")


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("kind", ["array", "consolidated", "named"])
def test_a_bucket_that_may_not_be_listed_is_read(tmp_path, bucket, proxy, version, kind):
    cube, path = np.arange(1, 121, dtype="f4").reshape(4, 6, 5), tmp_path / "a.zarr"
    if kind == "array":
        zarr.create_array(path, data=cube, chunks=(2, 6, 5), zarr_format=version)
    else:
        scene = xr.Dataset({"cube": (("y", "x", "band"), cube)}).chunk(y=2)
        with warnings.catch_warnings(action="ignore"):
            scene.to_zarr(path, zarr_format=version, consolidated=kind == "consolidated")
    url = bucket.upload(path, "a.zarr")
    options = {"storage_options": proxy.options, "variable": "cube" if kind == "named" else None}
    proxy.fault = get_only(bucket)
    np.testing.assert_array_equal(plmm.open_cube(url, **options), cube)
    bucket.empty(next(name for name in bucket.names() if name.endswith(("1/0/0", "1.0.0"))))
    proxy.fault = get_only(bucket)
    with pytest.raises(StorageError, match=r"refused.*right to list"):
        plmm.open_cube(url, **options).compute()
    with pytest.raises(StorageError, match="refused"):
        plmm.open_cube(bucket.url("absent.zarr"), **options)


def test_refused_attributes_are_not_absent_where_the_bucket_can_be_listed(tmp_path, bucket, proxy):
    url = bucket.upload(make(tmp_path / "a", zarr_format=2, attributes={"scale_factor": 2}), "a")
    proxy.fault = lambda _, path: Refusal(403, "AccessDenied") if ".zattrs" in path else None
    with pytest.raises(StorageError, match="refused"):
        opened(url, proxy.options)


def test_no_attempt_starts_once_patience_has_run_out(url, proxy, monkeypatch):
    monkeypatch.setattr(guarded, "PATIENCE", -1)
    proxy.fault = lambda method, path: Refusal(500, "InternalError")
    with pytest.raises(StorageError, match="kept failing"):
        is_empty(url, proxy.options)
    assert len(proxy.requests) == 1


@pytest.mark.parametrize("as_object", [False, True])
@pytest.mark.parametrize("loss", ["remove", "empty"])
def test_a_vanished_bucket_or_store_is_an_error(url, bucket, loss, as_object):
    target = FsspecStore.from_url(url, bucket.options) if as_object else url
    array = opened(target, bucket.options)
    getattr(bucket, loss)()
    with pytest.raises(StorageError, match=r"bucket .* does not exist|removed while in use"):
        array[:]


LAYOUTS = [
    {},
    {"zarr_format": 2},
    {"zarr_format": 2, "chunk_key_encoding": {"name": "v2", "separator": "/"}},
    {"chunk_key_encoding": {"name": "v2"}},
    {"chunk_key_encoding": {"name": "default", "separator": "."}},
    {"shards": (2, 6)},
]


@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
@pytest.mark.parametrize("name", ["", "0", "c", "group/cube"])
def test_an_unwritten_chunk_is_fill_but_a_removed_array_is_an_error(tmp_path, layout, name):
    root = tmp_path / "a.zarr"
    written = zarr.create_array(
        root, name=name, shape=(4, 6), chunks=(2, 3), dtype="f4", fill_value=7, **layout
    )
    written[:2] = 1
    array = zarr.open_array(open_store(root), path=name, mode="r")
    assert array[:, 0].tolist() == [1, 1, 7, 7]
    shutil.rmtree(root)
    with pytest.raises(StorageError):
        array[:]


@pytest.mark.parametrize("shards", [None, (4, 6)])
def test_an_emptied_chunk_is_an_error(tmp_path, shards):
    path = make(tmp_path / "a.zarr", shards=shards)
    (path / "c/0/0").write_bytes(b"")
    with pytest.raises(StorageError, match="whole"):
        opened(path)[0, 0]


def test_a_shard_cut_short_after_its_index_is_an_error(tmp_path):
    path = make(tmp_path / "a.zarr", shards={"shape": (4, 6), "index_location": "start"})
    shard = path / "c/0/0"
    shard.write_bytes(shard.read_bytes()[: 4 * 16 + 4])
    with pytest.raises(StorageError, match="whole"):
        opened(path)[3, 5]


def test_a_chunk_costs_one_request(url, proxy):
    array = opened(url, proxy.options)
    proxy.requests.clear()
    array[:]
    assert [method for method, _ in proxy.requests] == ["GET"] * 4


def test_a_listing_that_was_cached_hides_no_chunk(url, bucket):
    chunk = bucket.objects()["a.zarr/c/0/1"]
    bucket.empty("a.zarr/c/0/1")
    store = FsspecStore.from_url(url, bucket.options)
    assert zarr.open_array(store, mode="r").nchunks_initialized == 3
    bucket.put("a.zarr/c/0/1", chunk)
    np.testing.assert_array_equal(opened(store)[:], VALUES)


def test_a_zipped_store_opens(tmp_path):
    archive = shutil.make_archive(tmp_path / "a", "zip", make(tmp_path / "a.zarr"))
    for target in (archive, f"zip::file://{archive}"):
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(opened(target)))[:], VALUES)


def test_a_missing_bucket_is_not_an_empty_place(bucket):
    assert is_empty(bucket.url("new.zarr"), bucket.options)
    with pytest.raises(NotFoundError, match=r"bucket of s3://never-made/.* does not exist"):
        is_empty("s3://never-made/a.zarr", bucket.options)


def test_an_endpoint_that_does_not_answer():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        options = options_for(f"http://127.0.0.1:{deaf.getsockname()[1]}")
        with pytest.raises(StorageError, match="Check the endpoint"):
            opened("s3://bucket/a.zarr", options)


def test_no_credentials(url, bucket, monkeypatch, tmp_path):
    monkeypatch.setattr("os.environ", {"AWS_EC2_METADATA_DISABLED": "true", "HOME": str(tmp_path)})
    with pytest.raises(StorageError, match=r"No credentials.*anon"):
        opened(url, {"endpoint_url": bucket.options["endpoint_url"]})


def test_a_missing_driver_names_its_extra():
    program = (
        "import sys; sys.modules['s3fs'] = None\n"
        "from plmm_dask.storage import open_store; open_store('s3://bucket/a.zarr')"
    )
    last = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stderr
    assert MissingExtraError.__name__ in last.splitlines()[-1]
    assert "[s3]" in last.splitlines()[-1]


def test_bad_urls_and_options(url, bucket):
    with pytest.raises(InputError, match="nonsense"):
        open_store("nonsense://bucket/a.zarr")
    with pytest.raises(InputError, match="dictionary"):
        open_store(url, storage_options='{"anon": true}')
    with pytest.raises(InputError, match="acess_key"):
        opened(url, {**bucket.options, "acess_key": "x"})


def test_explained_leaves_other_errors_alone():
    with pytest.raises(ZeroDivisionError), explained("a.zarr"):
        _ = 1 / 0
    with pytest.raises(NotFoundError, match=r"/a\.zarr does not exist"), explained("a.zarr"):
        raise FileNotFoundError


def test_credentials_reach_no_error_log_repr_or_task_name(url, bucket, proxy, caplog):
    caplog.set_level(logging.DEBUG, "plmm_dask")
    array = opened(url, proxy.options)
    lazy = da.from_zarr(array)
    shown = [repr(array), repr(array.store), repr(array.info), repr(dict(lazy.dask))]
    proxy.fault = lambda method, path: Refusal(500, "InternalError", f"{KEY} and {SECRET} failed")
    for fail in (lazy.compute, lambda: open_store(f"s3://{KEY}:{SECRET}@{bucket.name}/a")):
        with pytest.raises((StorageError, InputError)) as caught:
            fail()
        shown += traceback.format_exception(caught.value)
    assert "Attempt 1" in caplog.text
    for secret in (KEY, SECRET, *SECRET.split("/")[1:]):
        assert secret not in "".join(shown) + caplog.text


class Guarded(SimpleHTTPRequestHandler):
    def do_GET(self):
        login = "Basic " + base64.b64encode(b"me:pass/word").decode()
        if self.headers["Authorization"] == login and self.path.endswith("?sig=sig%2Bned"):
            super().do_GET()
        else:
            self.send_error(403)

    def log_message(self, *arguments):
        pass


def test_a_web_address_may_carry_a_login_and_a_signature(tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    make(tmp_path / "a.zarr")
    handler = partial(Guarded, directory=tmp_path)
    with serving(ThreadingHTTPServer(("127.0.0.1", 0), handler)) as server:
        url = f"http://me:pass%2Fword@127.0.0.1:{server.server_port}/a.zarr?sig="
        np.testing.assert_array_equal(opened(url + "sig%2Bned")[:], VALUES)
        with pytest.raises(StorageError, match="refused") as caught:
            opened(url + "expired")
    shown = "".join(traceback.format_exception_only(caught.value)) + caplog.text
    assert not any(secret in shown for secret in ("word", "Bned", "expired"))
